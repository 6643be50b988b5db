"""What MG-ADMM and MC-ADMM share: options, pinned baselines and the paper's own variants."""
