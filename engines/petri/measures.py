"""The measures of a stochastic net. The catalog reads them without loading an engine."""

COUNTS = ("markings", "tangible")
PASSAGES = ("unreliability", "mttf")
FRACTIONS = ("probability", "unreliability", "uptime")
OVER_TIME = ("tokens", "throughput", "probability", "unreliability", "uptime", "failures", "mttf")
