"""The paper's solver: Algorithm 1 in `stages/`, its `engines/`, and its errors beside the bounds in `study/`."""
