"""From the options of a call to the choices of a run: its kernel, its step control and its times."""
