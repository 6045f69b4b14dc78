"""What can go wrong. Each message names the offending value and the remedy."""


class Problem(Exception):
    """Something that the user can mend."""


class Refusal(Problem):
    """A question that has no answer, such as a trip from a far point. Other questions can still be asked."""


class Cancelled(Exception):
    """The user stopped the work."""
