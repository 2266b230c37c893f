"""Groups for live quality, by a greedy colouring of the contact graph.

Contacts of one colour share no body, so all its groups can be worked on at once. A colour keeps the
order of the list, and so visits neighbouring grains in turn. The colours are swept in a fixed
order, in which over-relaxation gains far more than in a random one.
"""

from typing import Any

from grainlab.compiled.jit import inline
from grainlab.compiled.records import LANES
from grainlab.compiled.simd import lowest_bit
from grainlab.compiled.vectors import signed, unsigned
from grainlab.methods.cd.contact_groups import COLOURS, ContactProblem, bodies_of, member_code

# The colour of the contacts that are solved one by one: those that push a force-driven wall, and
# those of a body that has used up the other colours.
_SERIAL = COLOURS - 1
_OTHER_COLOURS = (1 << _SERIAL) - 1  # a bit for each


@inline
def _sort_by_colour(problem: ContactProblem, subdomain: Any, ends: Any) -> None:
    """Give each new contact the first colour that its bodies lack, and set where each `ends`."""
    order = problem.partition.order
    groups = problem.groups
    used = groups.body_colours
    for colour in range(COLOURS):
        ends[colour] = 0
    for index in range(subdomain.grouped_end, subdomain.active_end):
        place = unsigned(index)
        k = order[place]
        i, j = bodies_of(problem, k)
        colour = lowest_bit(~signed(used[i] | used[j]))
        if problem.has_sliders and problem.contact_list.slider_side[k] != 0:
            colour = _SERIAL
        used[i] |= (1 << colour) & _OTHER_COLOURS
        used[j] |= (1 << colour) & _OTHER_COLOURS
        groups.colours[place] = colour
        groups.unsorted[place] = k
        ends[unsigned(colour)] += 1

    start = subdomain.grouped_end
    for colour in range(COLOURS):
        count = ends[colour]
        ends[colour] = start
        start += count
    for index in range(subdomain.grouped_end, subdomain.active_end):
        k = groups.unsorted[unsigned(index)]
        colour = groups.colours[unsigned(index)]
        order[ends[colour]] = k
        ends[colour] += 1
        i, j = bodies_of(problem, k)
        used[i] = 0
        used[j] = 0


@inline
def form_colour_groups(problem: ContactProblem, number: int) -> None:
    """Colour the active contacts of a subdomain that are in no group, and cut them into groups."""
    subdomain = problem.partition.subdomains[number]
    groups = problem.groups
    ends = groups.colour_ends[number]
    _sort_by_colour(problem, subdomain, ends)
    start = subdomain.grouped_end
    for colour in range(COLOURS):
        end = signed(ends[colour])
        width = 1 if colour == _SERIAL else LANES
        for place in range(start, end, width):
            group = unsigned(subdomain.start + subdomain.groups)
            groups.members[group] = member_code(place, min(end - place, width))
            groups.independent[group] = 1 if colour == _SERIAL else (end - place - 1) // LANES + 1
            subdomain.groups += 1
        start = end
    subdomain.grouped_end = subdomain.active_end
