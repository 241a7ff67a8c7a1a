"""Models as pictures: what to draw of each formalism, where to put it, and its DOT and SVG."""
