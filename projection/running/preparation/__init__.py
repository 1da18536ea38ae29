"""Opens a run's points, builds its plan, and checks each against the other."""
