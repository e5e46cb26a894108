"""What the controller offers to other nodes: references, telemetry and services."""
