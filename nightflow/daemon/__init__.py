"""The long-running process: its workers, jobs, signals and log."""
