"""Real servers, processes and sites for the tests."""
