"""Points in metres with Z up, as laboratories' programs export them."""

import numpy as np
from trackers import table


def _cells(point, missing=""):
    return [missing if np.isnan(value) else value for value in point]


def vicon(points, names, speeds=False):
    more = 3 * speeds
    rows = [
        ["", "", *(cell for name in names for cell in [name, "", ""] + [""] * more), ""],
        ["Frame", "Sub Frame", *["X", "Y", "Z", "X'", "Y'", "Z'"][: 3 + more] * len(names)],
        ["", "", *(["mm"] * 3 + ["mm/s"] * more) * len(names)],
    ]
    for frame, pose in enumerate(points * 1000, start=1):
        rows.append([frame, 0, *(cell for point in pose for cell in _cells(point) + [1.5] * more)])
    return f"\nTrajectories\n200\n{table(rows)}\n"


def vicon_section(title, axes, frames=3):
    header = [["", "", "Ann:Root"], ["Frame", "Sub Frame", *axes], ["", "", *["mm"] * len(axes)]]
    return f"{title}\n1000\n{table(header)}" + f"1,0{',-701.125' * len(axes)}\n" * frames + "\n"


def qualisys(points, names, times=True, titles=True, types=False, missing=0):
    rows = [
        ["NO_OF_FRAMES", len(points)],
        ["FREQUENCY", 200],
        ["ANALOG_FREQUENCY", 1000],
        ["TIME_STAMP", "2024-04-15, 10:39:38.777", 1234.5],
        ["DATA_INCLUDED", "3D"],
        *(["EVENT", "Step", frame, frame / 200] for frame in range(50)),
        ["MARKER_NAMES", *names],
        ["TRAJECTORY_TYPES", *["Measured"] * len(names)],
    ]
    if titles:
        fields = ["X", "Y", "Z", "Type"][: 3 + types]
        rows.append(
            ["Frame", "Time"] * times + [f"{name} {each}" for name in names for each in fields] + [""]
        )
    for frame, pose in enumerate(points * 1000):
        own = [cell for point in pose for cell in _cells(point, missing) + ["Measured"] * types]
        rows.append([frame + 1, frame / 200] * times + own)
    return table(rows, separator="\t")


def motive(*groups, space="Global"):
    """Each group is a type of column, its names and its points."""
    facts = "Format Version,1.23,Take Name,Walk,Take Notes,,Capture Frame Rate,400.000000,"
    facts += f"Export Frame Rate,200.000000,Length Units,Centimeters,Coordinate Space,{space}\n\n"
    frames = np.arange(len(groups[0][2]))
    columns = [
        ["", "", "", "", "Frame", *frames],
        ["Type", "Name", "ID", "", "Time (Seconds)", *frames / 200],
    ]
    for kind, names, points in groups:
        for number, (name, path) in enumerate(zip(names, points.swapaxes(0, 1), strict=True), start=1):
            if kind in ("Bone", "Rigid Body"):
                columns += [[kind, name, number, "Rotation", axis, *0.5 + 0 * frames] for axis in "XYZW"]
            y_up = zip("XYZ", path.T[[0, 2, 1]] * [[100], [100], [-100]], strict=True)
            columns += [[kind, name, number, "Position", axis, *_cells(curve)] for axis, curve in y_up]
    return facts + table(zip(*columns, strict=True))
