"""deepc_controller: a lifecycle node around the control loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.control.defaults import resolve
from deepc_ros.control.settings import Settings
from deepc_ros.control.solvers import backend_named
from deepc_ros.errors import DeepcError
from deepc_ros.library.library import Library
from deepc_ros.library.library_file import PREFIX as LIBRARY_PREFIX
from deepc_ros.nodes.commanding.link import Link
from deepc_ros.nodes.hosting.worker import Worker, in_worker
from deepc_ros.nodes.interfaces.adaptation_services import AdaptationServices
from deepc_ros.nodes.interfaces.reference_sources import ReferenceSources
from deepc_ros.nodes.interfaces.reference_topic import ReferenceTopic
from deepc_ros.nodes.interfaces.telemetry import Telemetry
from deepc_ros.nodes.ticking_node import TickingNode, release_memory
from deepc_ros.nodes.transport.qos import unused_overrides
from deepc_ros.nodes.transport.topics import Listener
from deepc_ros.runtime.adapting.adaptation import Adaptation
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.feedback import Feedback
from deepc_ros.runtime.planning.joint_limits import joint_columns
from deepc_ros.runtime.planning.reference import Reference
from deepc_ros.runtime.sending.commands import Commands

if TYPE_CHECKING:
    from deepc_ros.nodes.interfaces.trajectory_action import TrajectoryAction

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class ControllerNode(LifecycleNode, TickingNode):
    """Configuring loads the library and builds the controller. Only an active node commands."""

    def __init__(self) -> None:
        super().__init__("deepc_controller")
        self.configure_from_parameters(live=True)
        self._link = Link(self, self.config.measured)
        self._bases = Listener(self, Feedback(self.config).bases)
        self._telemetry = Telemetry(self)
        self._reference = Reference(self.config)
        self._reference_topic = ReferenceTopic(self, self._reference)
        self._sources = ReferenceSources(self, self._reference)
        self._action = self._offer_action()
        for warning in unused_overrides(self):
            self.log.warn(warning)
        self._controller: Controller | None = None
        self._loop: ControlLoop | None = None
        self._builder = ThreadPoolExecutor(1)
        self._building: Future[Controller] | None = None
        self._adaptation: Adaptation | None = None
        self._reviewer = Worker()
        if self.config["control.adapt"]:
            AdaptationServices(self, lambda: self._adaptation)
        self._refusal = ""
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = _refusing_invalid_transitions(service.callback)
        if not self.config["autostart"]:
            self.log.info("Waiting to be configured and activated: autostart is off.")
        elif self.trigger_configure() != SUCCESS or self.trigger_activate() != SUCCESS:
            raise DeepcError(self._refusal)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._load)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._start)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self.halt()
        return SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        with self.lock:
            self.halt()
            self._controller = self._building = self._adaptation = None
        return SUCCESS

    on_error = on_cleanup

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self.done = True
        return self.on_cleanup(state)

    def tick(self, now: float) -> None:
        self._reference_topic.poll(now)
        self._sources.poll(now, self._loop)
        if self._building is not None and self._building.done():
            self._take_built(self._building)
        if self._loop is not None:
            self._bases.poll(self._loop.standby.bases.put)
            self._link.tick(self._loop, now)
            self._controller = self._loop.controller  # It may have adapted.
            self._telemetry.tick(self._loop)
            if self._action:
                self._action.tick(now)
        else:
            self._bases.poll(lambda index, value: None)
            self._link.idle()

    def heartbeat(self) -> None:
        self._link.keep_claim()

    def each_second(self) -> None:
        self._link.report(*self._telemetry.summary(self._loop))
        if self._loop is not None and self._loop.safety.latched:
            self.log.warn(
                f"To go on: `ros2 lifecycle set {self.full_name} deactivate`, then `activate`.",
                "latched",
                every=30,
            )

    def clock_stands_still(self) -> None:
        self._link.pause()
        super().clock_stands_still()

    def change(self, config: Config, names: Sequence[str]) -> None:
        references = [f"signals.{signal.name}.reference" for signal in config.outputs]
        changed = {name for name in names if config[name] != self.config[name]}
        rebuild = {name for name in changed - set(references) if not name.startswith("safety.")}
        if rebuild:  # These raise now what the build would raise later.
            Commands(config, self._link.types)
            backend_named(config["control.solver"])
            if controller := self._controller:
                resolve(config.settings_for(controller.library), controller.library)
        with self.lock:
            if self._link.latest is not None:
                self._link.latest.commands.check_no_jump(config)
            self.config = config
            if self._loop is not None:
                self._loop.reconfigure(config)
            if rebuild and self._controller:
                library = self._controller.library
                self._rebuild(library, config.settings_for(library), config["control.solver"])
            for name in set(names) & set(references):
                if config[name] is not None:
                    self._reference.set_output(references.index(name), config[name])

    def halt(self) -> None:
        with self.lock:
            self._loop = None
            self._link.detach()
            if self._action:
                self._action.halt()

    def finish(self) -> int:
        if self._action:
            self._action.finish()
        return 0

    def _offer_action(self) -> TrajectoryAction | None:
        """Only a robot with joints pays for the imports."""
        if not any(array == "positions" for array, _ in joint_columns(self.config).values()):
            return None
        try:
            from deepc_ros.nodes.interfaces.trajectory_action import TrajectoryAction
        except ImportError as error:
            self.log.info(f"For ~/follow_joint_trajectory, install control_msgs: {error}.")
            return None
        return TrajectoryAction(self, lambda: self._loop)

    def _rebuild(self, library: Library, settings: Settings, solver: str) -> None:
        """One thread does all background work in turn, so no review overtakes this."""
        if self._building is not None:
            self._building.cancel()
        self._building = self._builder.submit(in_worker, Controller, library, settings, solver)
        self._builder.submit(release_memory)
        if self._adaptation:
            self._adaptation.drop_controllers()

    def _in_background(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._builder.submit(self._reviewer.call, function, *arguments)

    def _load(self) -> None:
        if any(name.startswith(LIBRARY_PREFIX) for name in self.overrides):
            library, source = Library.from_parameters(self.overrides), "the parameter files"
        else:
            library, source = Library.load(self.config.library_file), str(self.config.library_file)
        self.config.check_fit_for_control(library)
        controller = self._begin_with(library)
        self.log.info(f"The library, from {source}:")
        for line in library.describe():
            self.log.info(f"  {line}")
        for line in library.doubts() + self.config.mismatches(library):
            self.log.warn(line)
        self._telemetry.log_settings(controller.settings)

    def _begin_with(self, library: Library) -> Controller:
        solver = self.config["control.solver"]
        controller = Controller(library, self.config.settings_for(library), solver)
        adaptation = None
        if self.config["control.adapt"]:
            adaptation = Adaptation(controller, self._in_background)
            # This starts the thread and the process now, so they do not inherit `realtime.cpus`.
            self._in_background(backend_named, solver)
        with self.lock:
            self._controller, self._adaptation, self._building = controller, adaptation, None
        return controller

    def _start(self) -> None:
        if self._adaptation and self._adaptation.resetting:
            self._begin_with(self._adaptation.recorded)
        with self.lock:
            assert self._controller is not None
            self._loop = ControlLoop(
                self.config,
                self._controller,
                self._reference,
                types=self._link.types,
                adaptation=self._adaptation,
            )
            self._link.attach(self._loop)

    def _attempt(self, action: Callable[[], None]) -> TransitionCallbackReturn:
        """Run a transition. rclpy would swallow its exception without a word."""
        try:
            action()
        except Exception as error:
            self._refusal = str(error) if isinstance(error, DeepcError) else repr(error)
            if self.executor is not None:  # At start-up, the process ends with this message.
                self.log.error(self._refusal)
            return FAILURE
        return SUCCESS

    def _take_built(self, built: Future[Controller]) -> None:
        self._building = None
        try:
            self._controller = built.result()
        except DeepcError as error:
            self.log.error(f"Going on with the earlier weights and output bounds. {error}")
            return
        if self._loop is not None:
            self._loop.hand_over(self._controller)
        self.log.info("The new settings are in force.", "settings", every=1)


def _refusing_invalid_transitions(callback: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """rclpy raises on a transition that the state does not have, which would end the node."""

    def guarded(request: Any, response: Any) -> Any:
        try:
            return callback(request, response)
        except RuntimeError:
            response.success = False
            return response

    return guarded
