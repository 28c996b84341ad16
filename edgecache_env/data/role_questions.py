"""The errors for a table whose roles cannot be told. Each asks for all that is open, so that one answer is enough."""

from collections.abc import Mapping, Sequence

from edgecache_env.data import advice, evidence
from edgecache_env.data.advice import Proposal
from edgecache_env.data.found_roles import FoundRoles
from edgecache_env.data.other_forms import RECIPES, form_of_field
from edgecache_env.errors import DoubtfulColumnError, LooksLikeMovementError, UnclearColumnsError

_ROWS_CHECKED_FOR_FORMS = 3


def lacking_roles_error(found: FoundRoles, open_roles: Proposal) -> UnclearColumnsError:
    """The error for a table that lacks a role which its kind needs.

    Args:
        open_roles: further roles to ask for, each with its column if the values show it.
    """
    error_class = UnclearColumnsError
    more = ""
    if found.setting == "trace":
        why = "cannot tell which column is the item"
        proposals = _item_proposals(found, open_roles)
        more = f"For an item made of two columns, or for ranges of blocks, see {RECIPES}."
        if found.rows and evidence.possible_position_roles(found.rows, moving=True):
            error_class = LooksLikeMovementError
            why += ", and it looks like movement, not requests"
    elif found.setting == "friendships":
        lacking = [role for role in ("user", "friend") if role not in found.roles]
        why = f"cannot tell which column is the {' and the '.join(lacking)}"
        proposals = [{"user": None, "friend": None, **_asked(found, open_roles), **_sure(found)}]
    else:
        why = "cannot tell which columns are x and y, or the latitude and the longitude"
        proposals = _position_proposals(found, open_roles)

    forms = [form_of_field(value) for row in found.rows[:_ROWS_CHECKED_FOR_FORMS] for value in row]
    for form in filter(None, forms):
        more = f"A column holds {form.name}. {form.way_on}"
    return error_class(advice.question(found.where, why, found.setting, proposals, found.header, found.rows, more))


def open_roles_error(found: FoundRoles, open_roles: Proposal, reasons: Mapping[str, str]) -> DoubtfulColumnError:
    """The error for a table that has the roles which it needs, but leaves others open.

    Args:
        reasons: a clause for each open role of which more is known than that its column cannot be told.
    """
    clauses = [reasons.get(role, f"cannot tell which column is the {role}") for role in open_roles]
    why = ", and ".join(dict.fromkeys(clauses))
    proposal = _asked(found, open_roles)
    return DoubtfulColumnError(advice.question(found.where, why, found.setting, [proposal], found.header, found.rows))


def _asked(found: FoundRoles, open_roles: Proposal) -> Proposal:
    """The guessed and the open roles, with what the user gave."""
    return {**dict.fromkeys(found.guessed), **found.of_user, **open_roles}


def _sure(found: FoundRoles) -> Proposal:
    return {role: column for role, column in found.roles.items() if role not in found.guessed}


def _has_only_values(found: FoundRoles) -> bool:
    """Whether the rows are all that there is to go by."""
    return bool(found.rows) and not any(found.header) and not found.given


def _item_proposals(found: FoundRoles, open_roles: Proposal) -> Sequence[Proposal]:
    if _has_only_values(found) and evidence.looks_like_ratings(found.rows):
        return [{"user": 0, "item": 1, "time": 3}, {"user": 1, "item": 0, "time": 3}]
    return [{"item": None, **_asked(found, open_roles)}]


def _position_proposals(found: FoundRoles, open_roles: Proposal) -> Sequence[Proposal]:
    is_movement = found.setting == "movement"
    ways = evidence.possible_position_roles(found.rows, moving=is_movement) if _has_only_values(found) else []
    if ways:
        # The values show the user only if no other column is left over.
        has_open_user = "user" in ways[0] and len(ways[0]) < len(found.header)
        return [{**way, "user": None} for way in ways] if has_open_user else ways

    asked = _asked(found, open_roles)
    if is_movement and not any(found.header):
        asked = {"user": None, "time": None, **asked}
    return [{**dict.fromkeys(pair), **asked} for pair in (("x", "y"), ("lat", "lon"))]
