"""From a study and options to a plan, and from the plan to plain records of results."""
