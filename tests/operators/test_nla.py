"""Takes in the NLA: layers, strips that repeat, and poses that several actions share."""

from contextlib import contextmanager

import bpy
import pytest
import scenes
from scenes import ARM

from mocap_mend import api
from mocap_mend.rig import compat, timeline

pytestmark = pytest.mark.usefixtures("blender")
ops = bpy.ops.mocap_mend
MENDED = 0.03


def also_in_a_strip(armature):
    compat.assign(armature, scenes.push_down(armature, start=101).action)


def with_a_manual_range(armature):
    action = armature.animation_data.action
    action.use_frame_range, action.frame_start, action.frame_end = True, 10, 30


@pytest.mark.parametrize("prepare", [also_in_a_strip, with_a_manual_range])
def test_a_layer_mends_all_that_the_active_action_played(prepare):
    truth, armature = scenes.truth(), scenes.add()
    prepare(armature)
    ops.repair(output="LAYER")
    assert scenes.worst(scenes.play(armature), truth) < MENDED


def with_keyed_time(armature):
    scenes.push_down(armature).use_animated_time = True


def fading_out(armature):
    strip = scenes.push_down(armature)
    strip.use_animated_influence = True
    for frame, influence in ((30, 1), (60, 0)):
        strip.fcurves.find("influence").keyframe_points.insert(frame, influence)


def with_the_nla_off(armature):
    also_in_a_strip(armature)
    armature.animation_data.use_nla = False


def cycling(armature):
    scenes.curves(armature, bone=ARM[0])[0].modifiers.new("CYCLES")


@pytest.mark.parametrize("prepare", [with_keyed_time, fading_out, with_the_nla_off, cycling])
def test_a_layer_that_would_change_how_the_take_plays_is_refused(prepare):
    prepare(scenes.add())
    before = scenes.state()
    with pytest.raises(RuntimeError, match="repair to a new action"):
        ops.repair(output="LAYER")
    assert scenes.state() == before


def test_layers_for_all_actions_do_not_pile_up_those_that_did_not_play():
    scenes.add(name="Zombie")
    armature = scenes.add()

    _, refused = api.repair_all([armature], all_actions=True, layer=True)

    assert list(refused) == ["Walk: Zombie"]
    assert armature.animation_data.nla_tracks.keys() == ["Walk", "Walk correction"]


def test_after_plays_a_layer_whose_track_was_muted():
    truth, armature = scenes.truth(), scenes.add()
    ops.repair(output="LAYER")
    armature.animation_data.nla_tracks[-1].mute = True
    ops.show(repaired=True)
    assert scenes.worst(scenes.play(armature), truth) < MENDED


def test_after_says_that_its_layer_was_deleted():
    tracks = scenes.add().animation_data.nla_tracks
    ops.repair(output="LAYER")
    tracks.remove(tracks[-1])
    with pytest.raises(RuntimeError, match="no longer in the NLA"):
        ops.show(repaired=True)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("scene_frame", [30, 150, 320])
def test_guidance_lands_on_the_frame_that_blender_shows(blender, reverse, scene_frame):
    armature = scenes.add()
    armature["clock"] = 0.0
    scenes.key(armature, '["clock"]', [1, 60], [[1], [60]])
    first = scenes.push_down(armature)
    first.scale, first.repeat, first.use_reverse = 2, 2, reverse
    armature.animation_data.nla_tracks[0].strips.new("Again", 300, first.action)
    blender.frame_set(scene_frame)

    ops.protect()
    api.pin_pose(["Head"])

    (sheet,) = armature.mocap_mend_sheets
    assert (sheet.protections[0].first, sheet.pins[0].frame) == pytest.approx([armature["clock"]] * 2)
    assert sheet.pins[0].bones.keys() == ["Head"]


@pytest.mark.parametrize(
    ("name", "value", "reason"), [("repeat", 2, "starts again"), ("use_animated_time", True, "keyed time")]
)
def test_frames_that_are_no_one_span_of_the_take_are_refused(name, value, reason):
    setattr(scenes.push_down(scenes.add()), name, value)
    with pytest.raises(RuntimeError, match=reason):
        ops.protect(frame_start=50, frame_end=70)


@pytest.mark.parametrize("in_strip", [False, True])
def test_a_pose_that_holds_a_tweak_is_not_pinned_into_the_take(blender, in_strip):
    armature = scenes.add()
    scenes.push_down(armature)
    compat.assign(armature, compat.new_action("Tweak", armature))
    scenes.key(armature, 'pose.bones["Head"].rotation_quaternion', [1, 60], [(0.95, 0.3, 0, 0)] * 2)
    armature.animation_data.action_blend_type = "COMBINE"
    if in_strip:
        scenes.push_down(armature).blend_type = "COMBINE"
    blender.frame_set(30)

    with pytest.raises(RuntimeError, match='"Tweak" has a share'):
        ops.pin_pose()


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="actions have no slots yet")
def test_the_slot_of_another_strip_is_not_taken_for_the_takes():
    truth, armature = scenes.truth(), scenes.add()
    action = armature.animation_data.action
    other = armature.animation_data.nla_tracks.new().strips.new("Other", 100, action)
    other.action_slot = action.slots.new("OBJECT", "Run")
    own = scenes.push_down(armature)
    own.action_slot = action.slots[0]
    with pytest.raises(RuntimeError, match="several slots"):
        ops.repair()

    other.action = compat.new_action("Run", armature)
    other.action_slot, other.mute = other.action.slots.new("OBJECT", "Run"), True
    other.action.slots.new("OBJECT", "Jump")
    ops.repair()

    assert scenes.worst(scenes.play(armature), truth) < MENDED


@contextmanager
def nla_editor():
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    kind, area.type = area.type, "NLA_EDITOR"
    with bpy.context.temp_override(window=window, area=area):
        yield
    area.type = kind


def into_a_meta_strip(armature):
    scenes.push_down(armature).select = True
    with nla_editor():
        bpy.ops.nla.meta_add()
    (meta,) = armature.animation_data.nla_tracks[0].strips
    assert meta.type == "META"
    return meta


def test_a_take_inside_a_meta_strip_is_repaired_there():
    truth, armature = scenes.truth(), scenes.add()
    meta = into_a_meta_strip(armature)
    with pytest.raises(RuntimeError, match="inside a meta strip"):
        ops.repair(output="LAYER")

    assert api.repair().action == meta.strips[0].action
    assert scenes.worst(scenes.play(armature), truth) < MENDED

    meta.mute = True
    with pytest.raises(api.MocapMendError, match="plays no action"):
        api.repair()


def in_strips(armature):
    return [strip.action.name for _, strip in compat.strips(armature)]


@pytest.mark.parametrize("layer", [False, True])
def test_a_fresh_repair_takes_the_place_of_all_that_was_made_from_the_take(layer):
    truth, armature = scenes.truth(), scenes.add()
    original = scenes.push_down(armature, start=101).action
    api.repair(frames=(1, 30))
    further = api.repair(layer=layer).action

    fresh = api.repair(action=original).action

    assert (in_strips(armature), armature.animation_data.action) == ([fresh.name], None)
    assert scenes.worst(scenes.play(armature, range(101, 161)), truth) < MENDED
    assert further.users


def test_all_actions_a_second_time_reaches_every_strip():
    run, armature = scenes.add(name="Run").animation_data.action, scenes.add()
    scenes.push_down(armature)
    armature.animation_data.nla_tracks[0].strips.new("Run", 100, run)
    for _ in range(2):
        ops.repair(scope="ACTIONS")
    assert in_strips(armature) == ["Walk mended.001", "Run mended.001"]


def test_frames_beyond_a_strip_are_refused_in_the_scenes_numbers(blender):
    scenes.push_down(scenes.add(), start=101).action_frame_end = 30
    blender.frame_set(145)  # The strip holds its last pose, which is not that of the action's frame 45.
    with pytest.raises(RuntimeError, match=r"145 hold none .* from 101 to 130"):
        ops.pin_pose()


def test_a_range_that_misses_one_armatures_strip_does_not_stop_the_others():
    late, early = scenes.add(name="Late"), scenes.add(name="Early")
    scenes.push_down(late, start=101)
    late.select_set(True)

    ops.repair(scope="SELECTED", use_range=True, frame_start=1, frame_end=50)

    assert (in_strips(late), early.animation_data.action.name) == (["Late"], "Early mended")


def test_a_faults_frames_are_edited_as_the_timeline_numbers_them(blender):
    scenes.push_down(scenes.add(), start=101)
    api.add_fault(["Head"], (10, 12))
    assert blender.mocap_mend.fault_first == 110

    blender.mocap_mend.fault_last = 120

    assert api.listed_faults() == [api.BoneFault("Head", 10, 20)]


def test_a_strip_keeps_its_timing_in_tweak_mode():
    armature = scenes.add()
    strip = scenes.push_down(armature, start=101)
    with nla_editor():
        bpy.ops.nla.select_all(action="SELECT")
        bpy.ops.nla.tweakmode_enter()
    assert armature.animation_data.use_tweak_mode
    assert timeline.time_map(armature, strip.action) == (1, 100)


def test_the_original_chosen_from_the_menu_goes_back_into_its_strip():
    armature = scenes.add()
    original = scenes.push_down(armature, start=101).action
    for _ in range(2):
        api.repair()

    ops.choose_action(session_uid=original.session_uid)

    assert (in_strips(armature), armature.animation_data.action) == (["Walk"], None)
