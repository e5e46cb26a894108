"""One table decides the state and the source of the command, and one record tells of both."""

import string

import numpy as np
import pytest
from changing import Cart, adapting, recorded, steps
from disobedient import DT, Arm, Base, Run
from hypothesis import given
from hypothesis import strategies as st
from robots import Bench, Lag, config, library, not_a_number, silent

from deepc_ros import CollectionLoop, ControlLoop
from deepc_ros.runtime.events import Event, Kind, Response
from deepc_ros.runtime.safety import Safety
from deepc_ros.runtime.tick import Source

FALL_BACK = {"signals.drive.gains.speed": 1.0, "safety.fall_back": True}


def event(kind):
    fields = (name for _, name, _, _ in string.Formatter().parse(kind.words) if name)
    return Event(kind, **dict.fromkeys(fields, 1.0))


@given(
    st.lists(
        st.tuples(st.lists(st.sampled_from(Kind), max_size=3), st.sets(st.sampled_from(Source)))
    ),
    st.booleans(),
    st.booleans(),
)
def test_no_run_of_events_lets_a_plan_out_of_a_stop_or_a_pause(ticks, resume, fall_back):
    safety = Safety(config({"safety.resume": resume, "safety.fall_back": fall_back}))
    for_good = False
    for kinds, offers in ticks:
        safety.paused = Kind.PAUSE_ASKED in kinds
        safety.decide([event(kind) for kind in kinds], offers)
        for_good |= any(kind.response >= Response.STOP for kind in kinds)
        assert safety.source in {*offers, Source.NOTHING}
        assert bool(safety.reason) == (safety.state != "running")
        assert safety.state == "stopped" or not for_good
        if safety.paused or (safety.state == "stopped" and not fall_back):
            assert safety.source in ("safe", "nothing")
        elif safety.state not in ("running", "riding"):
            assert safety.source not in ("plan", "last plan")


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, FALL_BACK, FALL_BACK | {"safety.resume": True}])
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["good", "nan", "silent", "pause", "unheard"]), st.integers(1, 30)
        )
    )
)
def test_the_source_is_safe_exactly_when_the_safe_command_goes_out(changes, troubles):
    described = config(changes | {"signals.drive.safe": -0.0123})
    bench = Bench(ControlLoop.from_library(described, library()))
    for trouble, ticks in [("good", 20), *troubles[:8]]:
        bench.loop.paused, bench.loop.external_fault = (
            trouble == "pause",
            "x" * (trouble == "unheard"),
        )
        for _ in range(ticks):
            [[u]] = bench.run(1, {"nan": not_a_number, "silent": silent}.get(trouble, np.positive))
            tick = bench.loop.last_tick
            assert (tick.source == "safe") == (u == -0.0123)
            assert (tick.state, tick.command.tolist()) == (bench.loop.state, [u])


def test_each_source_is_named():
    run = Run(Base, [0.2, 0], FALL_BACK | {"safety.reference_timeout": 0.2}, seconds=DT)
    sources = [run.loop.source]
    for seconds, reference in ((4, [0.2, 0]), (0.3, None), (1, None)):
        run.go(seconds, reference)
        sources.append(run.loop.source)
    run.fault(1, sensor=silent)
    assert [*sources, run.loop.source] == ["feedback", "plan", "last plan", "feedback", "safe"]
    assert Run(Arm, seconds=DT).loop.source == "nothing"


def test_the_collector_names_its_source_too():
    bench = Bench(CollectionLoop(config(FALL_BACK | {"collect.samples": 50})))
    sources = [(bench.run(ticks), bench.loop.source)[1] for ticks in (1, 20, 60)]
    assert sources == ["feedback", "plan", "safe"]


def test_a_node_that_is_not_in_charge_sends_nothing_and_says_why():
    loop = ControlLoop.from_library(config(FALL_BACK), library())
    loop.stand_aside()
    assert (loop.state, loop.source, "listening" in loop.reason) == ("waiting", "nothing", True)
    loop.stand_aside("/other already commands /cmd_vel")
    assert (loop.state, loop.source, "/other" in loop.reason) == ("stopped", "nothing", True)


@pytest.mark.parametrize("fault", ["dead sensor", "clock jump", "unheard"])
def test_any_stop_drops_the_samples_and_brings_back_the_earlier_library(fault):
    bench = Bench(adapting({"safety.resume": True}), Cart())
    for tick, reference in enumerate(steps(1500)):
        bench.robot.gain = np.interp(tick, [100, 700], [1, 1 / 3])
        bench.loop.reference.set([reference])
        bench.run(1)
        if bench.loop.adaptation.updates:
            break
    assert bench.loop.controller.library is not recorded()
    bench.now += 9 * (fault == "clock jump")
    bench.loop.external_fault = "unheard" * (fault == "unheard")
    bench.run(40, silent if fault == "dead sensor" else np.positive)
    assert "stopped" in bench.states
    assert (bench.loop.controller.library, len(bench.loop.adaptation.experience.runs)) == (
        recorded(),
        0,
    )


def stamped(stamp, seconds=30):
    """Return a loop whose sensor has these stamps, and comes up to 20 ms late."""
    loop, robot = ControlLoop.from_library(config(), library()), Lag()
    for now, delay in enumerate(np.random.default_rng(0).uniform(0, 0.02, 40 * seconds)):
        loop.sensors.put(0, robot.measure()[0], 9 + stamp(now / 40 - delay))
        robot.apply(loop.tick(now / 40))
    return loop


@pytest.mark.parametrize("pace", [0.0, 0.1, 0.5, 0.85, 0.97, 1.0])
def test_stamps_that_are_slow_from_the_start_get_a_warning_and_no_stop(pace):
    loop = stamped(lambda t: pace * (t + 0.1 * (1 - pace) * np.sin(t)))
    warnings = " ".join(map(str, loop.last_tick.events))
    assert (loop.state, "use_sim_time" in warnings) == ("running", pace < 0.9)


@pytest.mark.parametrize(("first", "then"), [(0.85, 0), (0.85, 0.6), (0.2, 0.1), (1, 0.85)])
def test_a_pace_that_falls_off_later_is_a_fault(first, then):
    loop = stamped(lambda t: first * min(t, 5) + then * max(t - 5, 0))
    assert (loop.state, "stamps stand still or fall behind" in loop.reason) == ("stopped", True)
