"""What commands, pages and the API all do."""
