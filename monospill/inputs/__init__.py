"""From a user's files, frames and graphs to the checked arrays that the engine takes."""
