"""File > Import, and drag and drop."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, FileHandler, Operator, OperatorFileListElement
from bpy_extras.io_utils import poll_file_object_drop

from .. import formats
from ..rig.recording import add_take, name_of
from ..solvers import MocapMendError
from .base import FRESH, split_labels

_GUESS = ("GUESS", "Guess", "Take it from the file, or from the body in it")
_ANSWERS = {"GUESS": None, "YES": True, "NO": False}


def _yes_or_no(name: str, description: str) -> Any:
    items = [_GUESS, ("YES", "Yes", ""), ("NO", "No", "")]
    return EnumProperty(name=name, description=description, items=items, options=FRESH)


class MOCAP_MEND_OT_import_take(Operator):
    """Import a Kinect, marker, MediaPipe or BVH recording as an animated armature"""

    bl_idname = "mocap_mend.import_take"
    bl_label = "Import Take"
    bl_options = {"REGISTER", "UNDO", "PRESET"}

    filepath: StringProperty(subtype="FILE_PATH", options={"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"})
    directory: StringProperty(subtype="DIR_PATH", options={"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"})
    files: CollectionProperty(type=OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"})
    filter_glob: StringProperty(default=";".join(f"*{each}" for each in formats.READABLE), options={"HIDDEN"})

    fps: FloatProperty(
        name="Frame Rate",
        description="Frames a second of the capture. 0 takes it from the file, or from what the tracker does",
        min=0,
        soft_max=240,
        step=100,
        options=FRESH,
    )
    unit: EnumProperty(
        name="Unit",
        description="What the file measures lengths in",
        items=[_GUESS, *((each, each, "") for each in formats.UNITS)],
        options=FRESH,
    )
    up: EnumProperty(
        name="Up",
        description="The file's axis that points up",
        items=[_GUESS, *((each, each, "") for each in formats.UP_AXES)],
        options=FRESH,
    )
    mirror: _yes_or_no("Mirrored", "Whether the file is a mirror image of the performer")
    level: _yes_or_no("Level", "Undo the sensor's tilt, and stand the performer on the floor")
    # `layout` in `formats.read`. An operator has that name for its own use.
    skeleton: StringProperty(
        name="Layout",
        description="The name of the tracker's skeleton, or the path of your own layout file. Empty guesses",
        search=lambda _self, _context, _text: formats.layout_names(),
        options=FRESH,
    )
    person: IntProperty(
        name="Person",
        description="Which body to take where the file has several. 0 is the one that moves most",
        min=0,
        options=FRESH,
    )

    def invoke(self, context: Context, _event: Event) -> Any:
        # A dropped file needs no questions: the guesses can be put right in Adjust Last Operation.
        if self.properties.is_property_set("filepath") or self.files:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, _context: Context) -> None:
        split_labels(self.layout)
        for name in ("fps", "unit", "up", "mirror", "level", "skeleton", "person"):
            self.layout.prop(self, name)

    def execute(self, context: Context) -> Any:
        paths = [Path(self.directory, file.name) for file in self.files if file.name] or [self.filepath]
        if paths == [""]:
            self.report({"ERROR"}, "Choose a file to import.")
            return {"CANCELLED"}
        imported, refusals = [], []
        for path in paths:
            try:
                imported.append(self._import(Path(bpy.path.abspath(str(path)))))
            except MocapMendError as error:
                refusals.append(str(error))
        for refusal in refusals:
            self.report({"WARNING" if imported else "ERROR"}, refusal)
        for armature in imported:
            armature.select_set(True)
        return {"FINISHED" if imported else "CANCELLED"}

    def _import(self, path: Path) -> bpy.types.Object:
        recording = formats.read(
            path,
            fps=self.fps or None,
            unit=None if self.unit == "GUESS" else self.unit,
            up=None if self.up == "GUESS" else self.up,
            mirror=_ANSWERS[self.mirror],
            level=_ANSWERS[self.level],
            layout=bpy.path.abspath(self.skeleton.strip()) or None,
            person=self.person or None,
        )
        try:
            armature = add_take(recording.take, name_of(path))
        except MocapMendError as error:
            raise MocapMendError(f"{path.name}: {error}") from error
        self.report({"INFO"}, f"{path.name}: {recording.summary()}")
        for warning in recording.warnings:
            self.report({"WARNING"}, f"{path.name}: {warning}")
        return armature


class MOCAP_MEND_FH_take(FileHandler):
    bl_idname = "MOCAP_MEND_FH_take"
    bl_label = "Motion capture (Mocap Mend)"
    bl_import_operator = MOCAP_MEND_OT_import_take.bl_idname
    # A dropped .zip is an extension to install.
    bl_file_extensions = ";".join(each for each in formats.READABLE if each != ".zip")

    @classmethod
    def poll_drop(cls, context: Context) -> bool:
        return bool(poll_file_object_drop(context))  # type: ignore[func-returns-value]


classes = (MOCAP_MEND_OT_import_take, MOCAP_MEND_FH_take)


def _menu_entry(menu: Any, _context: Context) -> None:
    menu.layout.operator(
        MOCAP_MEND_OT_import_take.bl_idname, text="Mocap Mend Take (Kinect, .trc, .c3d, .bvh)"
    )


def register() -> None:
    bpy.types.TOPBAR_MT_file_import.append(_menu_entry)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_import.remove(_menu_entry)
