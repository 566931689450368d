"""Reading logger exports as people save them. What cannot be told is refused, never guessed."""
