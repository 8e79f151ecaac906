"""From a table file and its settings to the frame and the arguments that the library takes."""
