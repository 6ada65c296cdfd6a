"""This package draws results. It needs no display, and Matplotlib loads only when a picture is drawn."""
