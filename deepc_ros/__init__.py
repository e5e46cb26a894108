"""Control a robot from its recorded data, with no model."""
