"""Random trials of the whole system. They use it as a user does, and pinocchio and coal judge what the arm does."""
