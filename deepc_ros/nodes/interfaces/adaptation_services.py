"""The services of an adapting controller: `~/save_library` and `~/reset_library`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from deepc_ros.errors import DeepcError
from deepc_ros.nodes.hosting.arguments import holds_more_than_a_library
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.runtime.adapting.adaptation import Adaptation


class AdaptationServices:
    """`adaptation` gives the node's, or None while that is not configured."""

    def __init__(self, node: TickingNode, adaptation: Callable[[], Adaptation | None]) -> None:
        self._node, self._adaptation = node, adaptation
        try:
            from std_srvs.srv import Trigger
        except ImportError:
            node.log.warn("The library cannot be saved or reset. For that, install std_srvs.")
            return
        for name, action in (("save", self._save), ("reset", self._reset)):
            node.create_service(Trigger, f"~/{name}_library", self._serving(action))

    def _save(self, adaptation: Adaptation) -> str:
        path = self._node.config.library_file
        if path.is_file() and holds_more_than_a_library(path):
            raise DeepcError(
                f"{path} also holds other parameters, which saving would drop. Move them to the "
                "robot's config, and call this again."
            )
        with self._node.lock:
            library = adaptation.recorded if adaptation.resetting else adaptation.library
        backup = library.save(path)
        return f"The library is {path}." + (
            f" The one before it is {backup.name}." if backup else ""
        )

    def _reset(self, adaptation: Adaptation) -> str:
        with self._node.lock:
            adaptation.reset()
        return "Going back to the library that this node started with. Learning goes on."

    def _serving(self, action: Callable[[Adaptation], str]) -> Callable[[Any, Any], Any]:
        def serve(request: Any, response: Any) -> Any:
            try:
                if (adaptation := self._adaptation()) is None:
                    raise DeepcError("There is no library yet. Configure the node first.")
                response.success, response.message = True, action(adaptation)
            except DeepcError as error:
                response.success, response.message = False, str(error)
            self._node.log.info(response.message)
            return response

        return serve
