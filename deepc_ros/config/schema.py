"""Every parameter, declared once. docs/parameters.md is made from this file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from deepc_ros.config import kinds as k
from deepc_ros.errors import ConfigError

MOST_SAMPLES = 10_000_000


@dataclass(frozen=True)
class Parameter:
    """One row of the schema.

    Attributes:
        default: The value when none is given. `None` leaves it unset; `unset` says what that means.
        live: Whether a running controller accepts a change.
    """

    name: str
    kind: k.Kind
    description: str
    default: Any = None
    unset: str = "none"
    live: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Return `value` in this parameter's type. `name` is the full name, for the message."""
        if value is None:
            if self.unset == REQUIRED:
                raise ConfigError(f"{name} is missing. {self.description}")
            return self.default
        try:
            return self.kind.convert(value)
        except (ValueError, OverflowError):
            raise ConfigError(
                f"{name} is {value!r}, but must be {self.kind.label}.{_hint(value)} "
                f"{self.description}"
            ) from None


def _hint(value: Any) -> str:
    items = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, bool) for item in items):
        return " ROS reads y, n, yes, no, on and off as true or false unless they are in quotes."
    if isinstance(value, str) and value.lstrip("+-−.")[:1].isdigit():  # noqa: RUF001
        return " Write a number with a decimal point, and with no quotes or unit."
    return ""


REQUIRED = "required"
CHOSEN = "chosen from the data"
P = Parameter

# fmt: off
ROBOT = (
    P("rate", k.number("a number above 0, up to 10,000", lambda value: 1e-6 < value <= 1e4),
      "Ticks, and so commands, per second. With `collect.auto`, give the rate of the fastest "
      "sensor.", unset=REQUIRED),
    P("inputs", k.NAMES, "Names of the signals that are commanded.", unset=REQUIRED),
    P("outputs", k.NAMES, "Names of the signals that are measured and steered.", unset=REQUIRED),
    P("disturbances", k.NAMES,
      "Names of measured signals that act on the robot but cannot be chosen."),
    P("library_file", k.TEXT,
      "Where the collector writes the library. The controller reads it from here, unless it is "
      "given with `--params-file`.", "library.yaml"),
    P("autostart", k.FLAG,
      "Whether the controller configures and activates itself, or waits for a lifecycle manager.",
      True),
)

_EVERY_SIGNAL = (
    P("topic", k.TOPIC, "The topic. Without a leading slash it follows the node's namespace.",
      unset=REQUIRED),
    P("type", k.MESSAGE_TYPE, "The topic's message type.", unset=REQUIRED),
    P("field", k.TEXT,
      "The number in the message: `linear.x`, `data[0]`, `position[elbow]` or `orientation.yaw`.",
      unset=REQUIRED),
)

INPUT = (
    *_EVERY_SIGNAL,
    P("min", k.FINITE, "The lowest command that may be sent.", unset=REQUIRED, live=True),
    P("max", k.FINITE, "The highest command that may be sent.", unset=REQUIRED, live=True),
    P("safe", k.either(k.FINITE, k.choice("hold", "silent")),
      'What is sent on a fault and on exit: a value; "hold" to keep the last command; or "silent" '
      "for nothing, if the receiver has a failsafe of its own or other masters.", unset=REQUIRED),
    P("start", k.either(k.FINITE, k.TEXT),
      "The first command of an input that holds, such as a position: a value, or the name of the "
      'output to copy. A "silent" input that has one holds too.',
      unset='required with "hold"'),
    P("rate_max", k.POSITIVE_OR_INFINITE,
      "The largest change from one tick to the next. The safe command is exempt.", live=True),
    P("weight", k.NON_NEGATIVE, "Cost per squared unit of distance from `reference`.",
      unset="0", live=True),
    P("rate_weight", k.NON_NEGATIVE, "Cost per squared unit of change. Raise it for calmer "
      "commands.", unset="chosen from the data; 0 if it has a `weight`", live=True),
    P("reference", k.FINITE, "The preferred command. Give it for every input or for none.",
      live=True),
    P("applied_from.topic", k.TOPIC,
      "A topic with what really reached the robot, after a multiplexer or a smoother."),
    P("applied_from.type", k.MESSAGE_TYPE, "Its message type.", unset="the input's"),
    P("applied_from.field", k.TEXT, "The number in its message.", unset="the input's"),
    P("frame_id", k.TEXT, "The frame in the header of a stamped message."),
    P("amplitude", k.POSITIVE, "Collection: how far the excitation goes to each side of `centre`.",
      unset="(max - min) / 4; / 20 for an input that holds"),
    P("centre", k.FINITE, "Collection: the middle of the excitation.",
      unset="`safe` or `start`, moved until the amplitude fits"),
    P("gains.OUTPUT", k.FINITE,
      "Stabilising feedback: gain x (that output's setpoint - its value). It acts during "
      "collection, and until the controller has its first plan. Name as many outputs as needed."),
    P("base_topic", k.TOPIC,
      "A topic with your own stabilising command, of the same type and field. It acts when `gains` "
      "would, and the excitation is added to it."),
)

DISTURBANCE = (
    *_EVERY_SIGNAL,
    P("angle", k.FLAG, "Whether the value wraps at 2 pi and must be unwrapped.",
      unset="true for roll, pitch and yaw"),
    P("timeout", k.POSITIVE, "Seconds without a message until this signal is stale.",
      unset="`safety.timeout`; with `collect.auto`, three of its own intervals if longer"),
    P("check_stamps", k.FLAG,
      "Whether it is also stale when its stamps stand still, or fall behind by that much.", True),
)

OUTPUT = (
    *DISTURBANCE,
    P("reference", k.FINITE, "The value to track, until one arrives on `~/reference`.",
      unset="the value when control starts", live=True),
    P("rests_at", k.either(k.FINITE, k.choice("none")),
      "The value that it settles at under the safe command. When the references are there, the "
      "robot gets that command. After a stop, `safety.fall_back` aims there.",
      unset='0 for a speed in a standard message, or else "none"'),
    P("reference_from.topic", k.TOPIC, "A topic with the reference, such as Nav2's."),
    P("reference_from.type", k.MESSAGE_TYPE,
      "Its message type. A JointTrajectory is followed in time.", unset="the output's"),
    P("reference_from.field", k.TEXT,
      "The number in its message. In a JointTrajectory, such as `positions[elbow]`.",
      unset="the output's"),
    P("reference_from.rate_field", k.TEXT,
      "The reference's change per second, in the same message. It is previewed as a ramp. NaN is "
      "no rate."),
    P("reference_from.timeout", k.POSITIVE,
      "Seconds without a message until the output goes back to its `reference`. With none, it "
      "stays where it is.", 0.5),
    P("min", k.BOUND, "The controller plans to stay above it; the collector stops below it.",
      live=True),
    P("max", k.BOUND, "The controller plans to stay below it; the collector stops above it.",
      live=True),
    P("weight", k.NON_NEGATIVE,
      "Cost per squared unit of tracking error. With 0 the output is not tracked.",
      unset="1 / (its recorded spread)²", live=True),
    P("centre", k.FINITE, "Collection: the value that the stabilising feedback pulls towards.",
      unset="the value when collection starts"),
)

MESSAGE = (
    P("topic", k.TOPIC,
      "An input's topic, to fill in the rest of its message; or another one, for a message that is "
      "sent with every command, such as a heartbeat.", unset=REQUIRED),
    P("type", k.MESSAGE_TYPE, "The topic's message type.", unset="that of the input on it"),
    P("constants.FIELD", k.CONSTANT,
      "The value of that field in every message. One value fills a whole array."),
)

COLLECT = (
    P("collect.auto", k.FLAG,
      "Whether to find the dwell, the length and the library's period from the robot's answer, "
      "and to turn back before the outputs' limits.", False),
    P("collect.samples", k.integer(1, MOST_SAMPLES),
      "How many ticks to record. With `collect.auto`, it is chosen unless given.", 1000),
    P("collect.excitation", k.choice("uniform", "prbs", "multisine"),
      "Random levels, random switching between two levels, or a smooth sum of sines.", "uniform"),
    P("collect.hold", k.several(k.integer(1, MOST_SAMPLES), "an integer or two, from 1", 2),
      "Ticks spent on each level: one number, or the shortest and the longest. A multisine "
      "fades above the matching frequency. With `collect.auto`, it is chosen unless given.",
      (1, 12)),
    P("collect.seed", k.integer(0), "The same seed gives the same excitation.", 0),
    P("collect.sweep", k.several(k.FINITE, "two finite numbers", 2),
      "Two values of the output in `library.schedule`. The setpoint of its `gains` goes slowly to "
      "the first, to the second, and back to where it began."),
    P("collect.append", k.FLAG,
      "Add this run to those in the recording file, and build the library from all.", False),
    P("collect.recording_file", k.TEXT, "Where the raw samples go, as CSV.",
      unset="`library_file` ending in .csv"),
    P("collect.report", k.FLAG,
      "Whether to write a report, as `library_file` ending in .html.", True),
)

LIBRARY = (
    P("library.method", k.choice("auto", "paper"),
      '"auto" is `Library.from_data`, which chooses what is not given. "paper" is '
      "`Library.build`: it needs `past` and `horizon`, and every extension is off.", "auto"),
    P("library.period", k.either(k.integer(1), k.choice("auto")),
      'Ticks in one sample of the library, for a robot that is slow beside `rate`. "auto" chooses '
      "it from the data.", unset='"auto" with `collect.auto`, or else 1'),
    P("library.past", k.integer(1), "Samples that fix the present state.", unset=CHOSEN),
    P("library.horizon", k.integer(1), "Samples that are planned ahead.", unset=CHOSEN),
    P("library.rank", k.either(k.integer(1), k.choice("auto", "knee", "full")),
      "How many directions of the data to keep.", unset='"auto"; "full" for "paper"'),
    P("library.ridge", k.number("a number from 0 to 1", lambda value: 0 <= value <= 1),
      'The noise assumed on each signal, as a share of its variance. Not for "paper".',
      unset=CHOSEN),
    P("library.structure", k.choice("hankel", "page"),
      "Overlapping windows, or separate ones, which need far more samples.", "hankel"),
    P("library.paired", k.FLAG, "Pair each command with the measurement that follows it.",
      unset='true for "auto"'),
    P("library.scaled", k.FLAG, "Scale each signal before the reduction.", unset='true for "auto"'),
    P("library.quirks", k.FLAG,
      "Whether to look for the robot's own limits, and for sensors that are slower than `rate`.",
      unset='true for "auto"'),
    P("library.schedule", k.TEXT,
      "The name of an output or a disturbance, such as a speed, along which the robot's response "
      "changes. The recording then becomes several libraries along it."),
)

_MATRIX = "one for all, one per signal, or a matrix row by row."
_OWN = "each signal's own"
CONTROL = (
    P("control.solver", k.choice("osqp", "daqp"), "DAQP is faster at bounds, and an extra.",
      "osqp", live=True),
    P("control.output_weight", k.WEIGHTS, f"Q: {_MATRIX}", unset=_OWN, live=True),
    P("control.input_weight", k.WEIGHTS, f"R: {_MATRIX}", unset=_OWN, live=True),
    P("control.rate_weight", k.WEIGHTS, f"On input changes: {_MATRIX}", unset=_OWN, live=True),
    P("control.lambda_u", k.PRICE, "Penalty on the slack of the past inputs.",
      unset="`.inf`: no slack", live=True),
    P("control.lambda_y", k.PRICE, "Penalty on the slack of the past outputs.",
      unset='`.inf`; with "norm", in proportion to Q', live=True),
    P("control.lambda_g", k.PRICE, "Weight of the regulariser.",
      unset='`.inf`; with "norm", in proportion to Q', live=True),
    P("control.regulariser", k.choice("norm", "projection", "causal"),
      'Which part of g is penalised. "norm" is the paper\'s.',
      unset='"causal"; for "paper", "norm" with a `lambda_g`, or else "projection"', live=True),
    P("control.offset_free", k.FLAG, "Whether constant loads and sensor bias leave no error.",
      unset='true for "auto"', live=True),
    P("control.terminal_weight", k.NON_NEGATIVE,
      "Weight of the cost still to come after the horizon: 0 is none, 1 is all.",
      unset='1 for "auto"', live=True),
    P("control.output_price", k.several(k.POSITIVE_OR_INFINITE, "a number above 0, or a list"),
      "Makes output bounds soft, at this cost per squared excess: one for all, or one per output.",
      unset="hard while they can be met", live=True),
    P("control.input_polytope.a", k.NUMBERS, "A in A u <= b, row by row.", live=True),
    P("control.input_polytope.b", k.NUMBERS, "b in A u <= b.", live=True),
    P("control.output_polytope.a", k.NUMBERS, "A in A y <= b, row by row.", live=True),
    P("control.output_polytope.b", k.NUMBERS, "b in A y <= b.", live=True),
    P("control.moves", k.integer(1),
      "Each planned input is a line between this many points. 7 is much faster, and nearly as "
      "good. An unstable robot needs at least 7.", unset="every step is free", live=True),
    P("control.steps_per_solve", k.integer(1), "Commands sent from each plan.", 1, live=True),
    P("control.disturbance_future", k.choice("zero", "hold"),
      "What disturbances are expected to do over the horizon: become 0, or stay.",
      unset='"hold" if offset-free, or else "zero"', live=True),
    P("control.adapt", k.FLAG,
      "Whether to update the library while controlling, for a robot that changes with time.",
      False),
    P("control.time_limit", k.POSITIVE,
      "Seconds that one solve may take. Then its unfinished plan is sent.",
      unset="70 % of a tick; with a period, of a sample or a tenth of the timeout", live=True),
)

SAFETY = (
    P("safety.timeout", k.POSITIVE, "Seconds without a message until a measurement is stale.",
      unset="0.4, or three ticks if longer"),
    P("safety.ride_ticks", k.integer(0, 1000),
      "Faulty ticks in a row through which the last plan goes on, before the node stops.", 5),
    P("safety.resume", k.FLAG, "Whether to go on after a stop, once the fault is gone.", False,
      live=True),
    P("safety.fall_back", k.FLAG,
      "Whether `gains` and `base_topic` take over after a stop, in place of the safe command.",
      False, live=True),
    P("safety.supervise", k.FLAG,
      "Whether to stop a robot that does not obey, oscillates, diverges, leaps or stays outside "
      "its limits.", True, live=True),
    P("safety.tolerance", k.POSITIVE,
      "A factor on every threshold of that supervision. Above 1 it is looser.", 1.0, live=True),
    P("safety.pause_topic", k.TOPIC, "A Bool topic, such as an emergency stop's. True pauses."),
    P("safety.enable_topic", k.TOPIC,
      "A Bool topic, such as a dead man's switch. The node pauses unless true keeps coming, within "
      "`safety.timeout`."),
    P("safety.enable_from.topic", k.TOPIC,
      "A topic on which the receiver says that it obeys this node. Until then, the node pauses."),
    P("safety.enable_from.type", k.MESSAGE_TYPE, "Its message type.", "std_msgs/msg/Bool"),
    P("safety.enable_from.field", k.TEXT, "The flag in its message.", "data"),
    P("safety.enable_from.timeout", k.POSITIVE,
      "Seconds without a message until the flag counts as false.", 1.5),
    P("safety.reference_timeout", k.POSITIVE,
      "Seconds without a reference, on `~/reference` or any `reference_from`, until that is a "
      "fault. Control then also waits for the first one."),
    P("safety.allow_no_effect", k.FLAG,
      "Whether to accept a library in which no input has any effect.", False),
)

REALTIME = (
    P("realtime.priority", k.integer(1, 99), "Run the loop under SCHED_FIFO at this priority."),
    P("realtime.cpus", k.several(k.integer(0, 4095), "a list of core numbers"),
      "Run the loop on these cores only."),
)

SIMULATOR = (
    P("simulator.plant", k.TEXT,
      'The simulated robot: "diff_drive", "linear", "arm" or "quadrotor".'),
    P("simulator.seed", k.integer(0), "Seed of the sensor noise.", 0),
    P("simulator.options.OPTION", k.FINITE, "An option of the plant, such as `noise`."),
)
# fmt: on

GENERAL = (*ROBOT, *COLLECT, *LIBRARY, *CONTROL, *SAFETY, *REALTIME, *SIMULATOR)
ROLES = {"inputs": INPUT, "outputs": OUTPUT, "disturbances": DISTURBANCE}
