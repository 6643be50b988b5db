"""The paper's P2, in which jobs form two pools, MEC and BCFL, that split their shares equally."""
