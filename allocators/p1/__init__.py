"""The paper's problem P1 as `exact` and `mc-admm` share it: scaling, repair and best effort."""
