"""The YAML form of labelled time Petri nets."""

from ...models.petri.ltpn import LTPN
from ..options import ReadOptions
from .yaml_file import Value, register_yaml
from .yaml_nets import dump_net, load_net


def _load(top: Value, options: ReadOptions) -> LTPN:
    net = load_net(LTPN, top, options)
    assert isinstance(net, LTPN)
    for name in options.take_faults():
        net.mark_fault(name)
    return net


register_yaml(LTPN.kind, _load, dump_net)
