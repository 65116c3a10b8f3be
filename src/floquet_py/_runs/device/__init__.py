"""What all runs on a `Chain` share: the job, its observable, and the methods that serve it."""
