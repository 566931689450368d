"""The application: command line, daemon wiring, replay and the web console."""
