"""The YAML form of a hybrid net."""

from ...models.petri.hybrid import HybridNet
from .yaml_nets import register_net_yaml

register_net_yaml(HybridNet)
