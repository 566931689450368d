"""What the console, the API and the report show, and how."""
