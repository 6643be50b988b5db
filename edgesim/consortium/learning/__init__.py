"""What the rounds learn: learners, the rules that combine their updates, and who trains."""
