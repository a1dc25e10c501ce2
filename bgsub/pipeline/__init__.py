"""One separation from start to finish, in one segment or in many that processes share."""
