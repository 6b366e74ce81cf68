import re

import bpy
import filming
import numpy as np
import pytest
import scenes

from mocap_mend import api
from mocap_mend.solvers.sample import walk

WALKER = filming.walker(0.7)
FRAMES = range(1, 22)


@pytest.fixture
def settings(blender, tmp_path):
    blender.mocap_mend_video.filepath = str(
        filming.write_openpose(tmp_path / "walk", WALKER.keypoints.pixels / 10)
    )
    blender.mocap_mend_video.clip = filming.blank_clip(tmp_path / "video", 21)
    return blender.mocap_mend_video


def counts():
    return [len(each) for each in (bpy.data.objects, bpy.data.armatures, bpy.data.cameras, bpy.data.actions)]


def test_the_button_waits_for_keypoints(blender):
    assert not bpy.ops.mocap_mend.reconstruct.poll()


def test_one_undo_takes_it_all_back(settings):
    bpy.ops.ed.undo_push()
    assert bpy.ops.mocap_mend.reconstruct("EXEC_DEFAULT", True) == {"FINISHED"}
    assert counts() == [2, 1, 1, 1]
    assert "Reprojection error" in settings.summary and 380 < settings.bones["LKnee"].length < 480
    bpy.ops.ed.undo()
    assert counts() == [0, 0, 0, 0]


def test_solving_again_replaces_the_take_for_all_that_follow_it(blender, settings):
    bpy.ops.mocap_mend.reconstruct()
    follower = bpy.data.objects.new("Follower", None)
    follower.constraints.new("COPY_LOCATION").target = settings.armature
    bpy.ops.mocap_mend.seed_tracks()
    bpy.ops.mocap_mend.reconstruct()
    assert counts() == [3, 1, 1, 1] and settings.source == "TRACKS"
    assert follower.constraints[0].target == settings.armature == bpy.context.active_object
    assert blender.objects["walk"] == settings.armature and blender.camera == settings.camera
    assert settings.camera.name in blender.objects and settings.armature.select_get()


@pytest.mark.parametrize(
    "edit",
    [
        lambda armature: setattr(scenes.curves(armature)[0].keyframe_points[0].co, "y", 9),
        lambda armature: scenes.curves(armature)[0].modifiers.new("NOISE"),
        lambda armature: scenes.key(armature, "hide_render", [1, 5], [[0], [1]]),
        lambda armature: setattr(armature, "location", (3, 0, 0)),
    ],
)
def test_an_edited_take_is_not_replaced(settings, edit):
    bpy.ops.mocap_mend.reconstruct()
    edited = settings.armature
    edit(edited)
    keys = scenes.keys(edited)
    bpy.ops.mocap_mend.reconstruct()
    assert counts() == [4, 2, 2, 2]
    np.testing.assert_equal(scenes.keys(edited), keys)


def test_a_camera_that_was_moved_is_not_replaced(settings, tmp_path):
    bpy.ops.mocap_mend.reconstruct()
    settings.camera.location.z = 9
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.mocap_mend.reconstruct()
    assert counts() == [3, 1, 2, 1] and bpy.data.objects["walk Camera"].location.z == 9


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"clip": "walk.mp4"}, "bpy.data.movieclips"),
        ({"flips": ("LeftArm", 1, 5)}, "list of spans"),
        ({"links": ("LWrist", "RWrist")}, "list of pairs"),
        ({"mapping": {"Hips": "pelvis"}}, "armature="),
        ({"source": None}, "path of a file"),
    ],
)
def test_bad_arguments_are_refused_with_the_way_to_write_them(blender, options, reason):
    with pytest.raises(api.MocapMendError, match=reason):
        api.reconstruct(**{"source": WALKER.keypoints} | options)


def test_other_footage_does_not_replace_the_take(settings, tmp_path):
    pixels = WALKER.keypoints.pixels / 10
    bpy.ops.mocap_mend.reconstruct()
    (tmp_path / "day2").mkdir()
    settings.filepath = str(filming.write_openpose(tmp_path / "day2" / "walk", pixels))
    bpy.ops.mocap_mend.reconstruct()
    assert counts() == [4, 2, 2, 2]

    settings.clip = filming.blank_clip(tmp_path / "another", 21)
    bpy.ops.mocap_mend.seed_tracks()
    bpy.ops.mocap_mend.reconstruct()
    assert counts() == [6, 3, 3, 3]


def test_an_edited_action_on_the_users_armature_is_still_saved(settings):
    settings.target = scenes.add(walk(0.2))
    bpy.ops.mocap_mend.reconstruct()
    edited = settings.target.animation_data.action
    scenes.curves(settings.target)[0].keyframe_points[0].co.y += 0.1
    bpy.ops.mocap_mend.reconstruct()
    assert edited.users and edited != settings.target.animation_data.action


def blend_onto_a_strip(armature):
    scenes.push_down(armature)
    armature.animation_data.action_blend_type = "COMBINE"


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda armature: bpy.ops.object.delete(), "not in this scene"),
        (lambda armature: setattr(armature.animation_data, "action_influence", 0), "influence"),
        (blend_onto_a_strip, "set its blending"),
    ],
)
def test_an_armature_on_which_the_take_would_not_show_is_refused(settings, spoil, reason):
    settings.target = scenes.add(walk(0.2))
    spoil(settings.target)
    with pytest.raises(RuntimeError, match=reason):
        bpy.ops.mocap_mend.reconstruct()


def test_a_flip_moves_one_limb_and_a_second_takes_it_back(settings):
    bpy.ops.mocap_mend.reconstruct()
    before = scenes.play(settings.armature, FRAMES)
    bpy.ops.mocap_mend.flip_depth(joint="LeftArm", frame_start=9, frame_end=12)
    moved = np.linalg.norm(scenes.play(settings.armature, FRAMES) - before, axis=-1)
    bones = settings.armature.pose.bones
    assert moved[8:12, bones.find("LeftForeArm")].max() > 0.05
    assert moved[:3].max() < 1e-3 and moved[:, bones.find("RightForeArm")].max() < 1e-3
    bpy.ops.mocap_mend.flip_depth(joint="LeftArm", frame_start=9, frame_end=12)
    assert not settings.flips and scenes.worst(scenes.play(settings.armature, FRAMES), before) < 1e-5


def test_a_bad_flip_is_not_kept(settings):
    with pytest.raises(RuntimeError, match="no joint 'Wing'"):
        bpy.ops.mocap_mend.flip_depth(joint="Wing", frame_start=1, frame_end=5)
    assert not settings.flips and counts() == [0, 0, 0, 0]


def test_the_panels_mapping_decides_which_bones_are_keyed(settings):
    settings.target = scenes.add(walk(0.2))
    idle = settings.target.animation_data.action
    bpy.ops.mocap_mend.guess_mapping()
    next(row for row in settings.mapping if row.joint == "LeftHand").bone = ""
    for _ in range(2):
        bpy.ops.mocap_mend.reconstruct()
    assert scenes.curves(settings.target, bone="RightHand") and not scenes.curves(
        settings.target, bone="LeftHand"
    )
    assert counts() == [2, 1, 1, 2] and idle.use_fake_user


def test_links_are_added_and_removed(settings):
    for _ in range(2):
        bpy.ops.mocap_mend.edit_links(action="ADD")
    settings.links[1].start, settings.links[1].end = "LWrist", "Bat"
    bpy.ops.mocap_mend.edit_links(action="REMOVE", index=0)
    assert "LWrist" in settings.joints
    with pytest.raises(RuntimeError, match="no joint 'Bat'"):
        bpy.ops.mocap_mend.reconstruct()


def test_the_guides_examples_run(blender, tmp_path, monkeypatch, request):
    docs = request.config.rootpath / "docs"
    text, names = (docs / "video-to-3d.md").read_text(encoding="utf-8"), {}
    filming.write_openpose(tmp_path / "walk", WALKER.keypoints.pixels / 10)
    filming.blank_clip(tmp_path / "video", 21)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    assert names["hero"].animation_data.action == names["shot"].action
    assert "LeftForeArm" in (tmp_path / "walk.bvh").read_text()
    assert all((docs / image).is_file() for image in re.findall(r"!\[.*?\]\((.*?)\)", text))
