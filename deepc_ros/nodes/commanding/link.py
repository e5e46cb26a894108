"""The link between a loop and the robot, for the collector and the controller alike."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from deepc_ros.config import Signal
from deepc_ros.errors import ConfigError
from deepc_ros.nodes.commanding.claim import Claim
from deepc_ros.nodes.commanding.pausing import Pausing
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport import qos
from deepc_ros.nodes.transport.graph import look_for, several_publishers
from deepc_ros.nodes.transport.topics import Listener, Sender
from deepc_ros.runtime.events import Kind, Response, gravest
from deepc_ros.runtime.feedback import Feedback
from deepc_ros.runtime.loop import Loop
from deepc_ros.runtime.tick import Source, State, Tick

_LEVELS = {State.RUNNING: DiagnosticStatus.OK, State.STOPPED: DiagnosticStatus.ERROR}
_LEAVING = 3.0  # Seconds. A node that has handed over has left the graph by then.


class Link:
    """Carries a loop's measurements and commands, and tells the user how it fares."""

    def __init__(self, node: TickingNode, measured: Sequence[Signal]) -> None:
        self._node, self._log = node, node.log
        self._listener = Listener(node, measured)
        self._sender = Sender(node, node.config.inputs)
        self._check_no_echo()
        self._applied = Listener(node, tuple(filter(None, node.config.applied)))
        self._claim = Claim(node, list(self._sender.joints), self._sender.joints)
        self._pausing, self._pause = Pausing(node), ""
        self.types = self._sender.types
        self._diagnostics = qos.create(node, "publisher", DiagnosticArray, "/diagnostics", 1)
        self.loop: Loop | None = None
        self.latest: Loop | None = None  # The same, but it stays after `detach`.
        self._said = State.WAITING, Source.NOTHING  # What the log last told of.
        self._noted: dict[object, str] = {}  # The loop's warnings since the last report.
        self._missed = self._coasted = 0
        first = len(node.config.outputs)
        self._disturbances = dict(enumerate(node.config.disturbances, first))
        self._kept: dict[int, tuple[float, float]] = {}  # The last of each, and when it came.
        self._earlier: Link | None = None  # The link that is to hand over to this one.
        self.shared_until = 0.0  # By the steady clock. So long, a second publisher is our own.

    def attach(self, loop: Loop) -> None:
        """Start to run `loop`, on measurements from now on."""
        self.idle()
        self._pausing.forget_switch()
        if self.latest is not None:
            loop.carry_on_from(self.latest)
        for index, (value, when) in self._kept.items():  # It may not come again.
            if time.monotonic() - when < self._disturbances[index].timeout:
                loop.sensors.put(index, value)
        loop.external_fault = self._unheard()
        self.loop = self.latest = loop
        self._said, self._missed, self._coasted = (State.WAITING, Source.NOTHING), 0, 0
        loop.stand_aside()
        self._claim.request()

    def idle(self) -> None:
        """Take in measurements while no loop runs, so that angles go on unwrapping."""
        self._listener.poll(self._put)
        self._applied.poll(lambda index, value: None)
        self._pausing.poll()

    def detach(self) -> None:
        """Deliver the safe command, and send nothing more."""
        loop, self.loop = self.loop, None
        if loop is not None and self._claim.granted:
            self._sender.deliver(loop.leave(), False if loop.commands.silent else None)
        self._claim.release()

    def tick(self, loop: Loop, now: float) -> None:
        if self._claim.granted:
            self._listener.poll(self._put if self._disturbances else loop.sensors.put, stamped=True)
            self._applied.poll(loop.applied.put)
            self._pause = self._pausing.poll()
            loop.paused = bool(self._pause)
            self._sender.send(loop.tick(now), self._heartbeat(loop))
        else:  # Even the safe command would fight the node that is in charge.
            self.idle()
            loop.stand_aside(self._claim.refusal)
        loop.external_fault = self._unheard()
        self._tell(loop.last_tick)

    def follows(self, earlier: Link) -> bool:
        """Wait to `take_over` from a link in this process. Say whether it has the same topics."""
        self._claim.release()
        self._earlier = earlier
        return self._sender.joints == earlier._sender.joints

    def unreadiness(self) -> str:
        """Return why the robot would notice a break if this link took over now, or ""."""
        earlier, loop = self._earlier, self.loop
        assert earlier and loop
        if earlier._pause and not earlier._pausing.awaits_receiver:
            return earlier._pause
        if (pause := self._pausing.poll()) != earlier._pause:
            return pause or earlier._pause
        for signal, value in zip(loop.config.outputs, loop.sensors.values(), strict=False):
            if math.isnan(value):
                return f"{signal.name} has not reached {self._node.full_name}"
        heard = {each.topic_name: each.get_subscription_count() for each in self._sender.publishers}
        for each in earlier._sender.publishers:
            if heard.get(each.topic_name, math.inf) < each.get_subscription_count():
                return f"not all subscribers on {each.topic_name} hear {self._node.full_name} yet"
        return ""

    def take_over(self) -> None:
        """Command from the next tick on, in place of the link that this one `follows`."""
        earlier, loop = self._earlier, self.loop
        assert earlier and earlier.loop and loop
        before, earlier.loop = earlier.loop, None
        loop.carry_on_from(before)
        if before.source is Source.FEEDBACK:
            loop.commands.go_on_from(before.commands.last)
        # A disturbance may not come again, and an angle is now unwrapped as it was recorded.
        for index, value in enumerate(before.sensors.values()[: len(loop.sensors.signals)]):
            loop.sensors.put(index, float(value))
        self._kept = earlier._kept | self._kept
        self._claim.take_over(earlier._claim)
        self._earlier, self.shared_until = None, time.monotonic() + _LEAVING

    def keep_claim(self) -> None:
        self._claim.update()

    def pause(self) -> None:
        """Send the safe command while there are no ticks, in case the robot has not paused."""
        if self.loop is not None and self._claim.granted:
            u = self.loop.interrupt("/clock is silent or paused")
            self._sender.send(u, self._heartbeat(self.loop))
            self._tell(self.loop.last_tick)

    def report(self, values: Mapping[str, object], warning: str = "") -> None:
        """Log what needs attention, and publish diagnostics with these extra values."""
        for index in self._disturbances.keys() - self._kept.keys():
            self._listener.hear_latched(index)
        level, message = DiagnosticStatus.OK, "inactive"
        facts: dict[str, object] = {"state": message}
        if (loop := self.loop) is not None:
            tick, noted, self._noted = loop.last_tick, self._noted, {}
            warnings = list(filter(None, (warning, *noted.values(), *self._warnings(loop))))
            for text in warnings:
                self._log.warn(text, key=text.partition(":")[0], every=10)
            reason = self._explain(loop)
            if tick.state is State.WAITING:
                self._log.info(f"Waiting: {reason}", "waiting", every=2.5)
            level = _LEVELS.get(tick.state, DiagnosticStatus.WARN)
            level = max(level, DiagnosticStatus.WARN) if warnings else level
            message = f"{tick.state}: {' '.join([reason, *warnings]).strip()}".removesuffix(": ")
            facts = {
                "state": tick.state,
                "source": tick.source,
                "missed_ticks": loop.safety.missed,
                "coasted_ticks": loop.safety.coasted,
            }
            for index, signal in enumerate(loop.sensors.signals):
                age = loop.sensors.ages[index] + loop.sensors.lags[index].seconds
                facts[f"sensor_age_s.{signal.name}"] = f"{age:.4g}"
        self._publish(level, message, {**facts, **values})

    def _heartbeat(self, loop: Loop) -> bool | None:
        """Say whether one goes out after the loop's last tick. None means with any command.

        With silent inputs, it offers the receiver control. So it goes out with no command only
        while all else is ready, and the receiver has yet to say that it obeys.
        """
        if not loop.commands.silent or loop.safety.in_charge:
            return None
        tick = loop.last_tick
        faults = (each for each in tick.events if each.kind is not Kind.PAUSE_ASKED)
        is_ready = tick.state is State.PAUSED and gravest(faults) < Response.RIDE
        return is_ready and self._pausing.awaits_receiver

    def _check_no_echo(self) -> None:
        """A remapping or a namespace may give a command's topic another name in the config."""
        config, own = self._node.config, [each.topic_name for each in self._sender.publishers]
        for source in filter(None, (*config.followed, *config.applied, *Feedback(config).bases)):
            if (topic := self._node.resolve_topic_name(source.topic)) in own:
                raise ConfigError(
                    f"{source.name} is on {topic}, on which this node commands. It would follow "
                    "itself. Let the robot listen on another topic."
                )

    def _put(self, index: int, value: float, stamp: float = 0.0) -> None:
        if index in self._disturbances:
            self._kept[index] = value, time.monotonic()
        if self.latest is not None:
            self.latest.sensors.put(index, value, stamp)

    def _publish(self, level: bytes, message: str, facts: Mapping[str, object]) -> None:
        if self._diagnostics.get_subscription_count():
            name = self._node.full_name
            status = DiagnosticStatus(level=level, name=name, message=message, hardware_id=name)
            status.values = [KeyValue(key=key, value=str(value)) for key, value in facts.items()]
            array = DiagnosticArray(status=[status])
            array.header.stamp = self._node.get_clock().now().to_msg()
            self._diagnostics.publish(array)

    def _tell(self, tick: Tick) -> None:
        """Log a change of the state or of the source, and keep the warnings for the next report."""
        for event in tick.events:
            if event.response is Response.WARN:
                self._noted[event.kind, event.details.get("topic")] = f"{event}."
        if (tick.state, tick.source) == self._said:
            return
        (before, _), self._said = self._said, (tick.state, tick.source)
        sending = f"sending {tick.source.words}"
        if tick.state is State.STOPPED:
            self._log.error(f"Stopped, {sending}: {tick.reason}.", f"stopped {sending}", every=1)
        elif tick.state is State.PAUSED:
            self._log.info(f"Paused, {sending}: {self._pause}.", f"paused {sending}", every=1)
        elif tick.state is State.RIDING:
            self._log.warn(f"Riding out a fault, {sending}: {tick.reason}.", f"riding {sending}")
        elif tick.state is State.WAITING and before is not State.WAITING:
            self._log.warn(f"{sending.capitalize()}: {tick.reason}.", f"gap {sending}")
        elif tick.state is State.RUNNING and before not in (State.RIDING, State.RUNNING):
            self._log.info("Running.", "running", every=1)

    def _unheard(self) -> str:
        for publisher in self._sender.publishers:
            if not publisher.get_subscription_count():
                return f"nothing subscribes to {publisher.topic_name}"
        return ""

    def _warnings(self, loop: Loop) -> Iterator[str]:
        expected = 2 if time.monotonic() < self.shared_until else 1
        for topic in self._sender.joints:
            if rivals := several_publishers(
                self._node, topic, expected + self._claim.neighbours(topic)
            ):
                yield f"{rivals} The robot may obey either. Stop one, or put a multiplexer between."
        troubled = loop.state is not State.RUNNING or loop.safety.coasted > self._coasted
        self._coasted = loop.safety.coasted
        for topic, shared in self._listener.topics().items():
            if (troubled or not shared) and (rivals := several_publishers(self._node, topic)):
                yield f"{rivals} If both give the same measurement, stop one."
        applied = zip(loop.applied.signals, loop.applied.ages, strict=True)
        # A multiplexer may fall silent while it gets the safe command.
        for topic in {each.topic for each, age in applied if age > each.timeout + 1}:
            if loop.source is Source.PLAN:
                yield f"Nothing comes on {topic}: it is not known what reaches the robot."
        yield from qos.mismatches(self._node)
        yield self._lateness(loop)

    def _lateness(self, loop: Loop) -> str:
        missed, self._missed = loop.safety.missed - self._missed, loop.safety.missed
        if missed <= max(1, 0.05 * loop.config.rate):
            return ""
        return (
            f"Ticks are being missed: {missed} in a second. Lower the rate or set "
            "realtime.priority. With use_sim_time, /clock must be at least as fast as the rate."
        )

    def _explain(self, loop: Loop) -> str:
        """Return the loop's reason, with what the ROS graph shows about a silent topic."""
        reason = loop.reason
        if loop.state is State.PAUSED:
            return self._pause
        if loop.state is not State.WAITING or not self._claim.granted:
            return reason
        for index, signal in enumerate(loop.sensors.signals):
            if loop.sensors.ages[index] > signal.timeout:
                found = self._listener.absent.get(index) or look_for(self._node, signal, True)
                return f"{reason}. {found}".strip()
        for signal in loop.config.inputs:
            if loop.external_fault and (found := look_for(self._node, signal, False)):
                return f"{reason}. {found}"
        return f"{reason}."
