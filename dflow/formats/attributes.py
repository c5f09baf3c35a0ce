"""Which of a file's columns or attributes means what."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from dflow.errors import InputError
from dflow.formats.options import Options

# In order of preference, as `plain_heading` spells them. Names in one string rank alike.
SYNONYMS = {
    "source": ("source", "from origin src tail orig", "start u a o s node1 aend"),
    "target": ("target", "to destination dst dest head sink", "end v b z d t node2 bend zend"),
    "capacity": ("capacity", "bandwidth cap bw capacities linkspeedraw"),
    "cost": ("cost", "unitcost costs routingcost", "weight metric"),
    "demand": ("demand", "demands demandvalue traffic volume amount trips flow", "value quantity rate load"),
}
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$|(?<=[a-z])[ _]?(in )?[kmgt](bps|bit/?s|b/s|bit)\s*$")
_FILLER = re.compile(r"^(link|node)(?=cap|cost|band|source|target|from|to|[abz]$)|(?<=.)(node)?(id|name)?$")


@lru_cache(maxsize=4096)
def plain_heading(heading: str) -> str:
    """`Link capacity (Gbps)` and `capacity` are the same heading, as are `from_node` and `From`."""
    letters = re.sub(r"[\W_]+", "", _UNIT.sub("", heading[:200].casefold()))
    return _FILLER.sub("", letters)


def unit_of(heading: str) -> str:
    unit = _UNIT.search(heading[:200].casefold())
    return re.sub(r"^in |[\W_]+", "", unit[0].strip()) if unit else ""


def matching(headings: Iterable[str], ranks: Iterable[str]) -> list[int]:
    """Positions of the headings that have the best rank of any."""
    plain = [plain_heading(heading) for heading in headings]
    for rank in ranks:
        wanted = set(map(plain_heading, rank.split()))
        if found := [position for position, heading in enumerate(plain) if heading in wanted]:
            return found
    return []


def named_attribute(file: str | None, present: Collection[str], name: str) -> str:
    """The attribute that the user asked for, in whatever letter case."""
    alike = [other for other in present if other.strip().casefold() == name.strip().casefold()]
    if name in present or len(alike) == 1:
        return name if name in present else alike[0]
    raise InputError(f"the links have no {name!r}; they have {listing(present)}", file)


def choose_attribute(file: str | None, present: list[str], role: str, stated: str | None) -> str | None:
    """The attribute that the user named for `role`, or else the one with a usual name."""
    if stated:
        return named_attribute(file, present, stated)
    found = [present[position] for position in matching(present, SYNONYMS[role])]
    if len(found := [name for name in found if name == role] or found) > 1:
        raise InputError(rivalry(role, found), file)
    return found[0] if found else None


def rivalry(role: str, rivals: Iterable[str]) -> str:
    choose = f", or choose with --{role}-attribute" if role in ("capacity", "cost") else ""
    return f"the {role} could be any of {listing(rivals)}; rename the others{choose}"


def fixed_attributes(
    file: str, present: Collection[str], options: Options, capacity: str, cost: str
) -> tuple[str, str | None]:
    """For formats with fixed columns: the capacity's and the cost's, unless the user chose others."""
    capacity = named_attribute(file, present, options.capacity_attribute or capacity)
    if not options.wants_costs:
        return capacity, None
    return capacity, named_attribute(file, present, options.cost_attribute or cost)


def listing(names: Iterable[str]) -> str:
    shown = [repr(name[:40]) for name in names if name]
    return ", ".join(shown[:12] + ["..."] * (len(shown) > 12)) or "none"
