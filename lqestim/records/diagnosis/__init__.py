"""What the readings show of idle time, noise and drainage. ``Record.assessment`` holds it."""
