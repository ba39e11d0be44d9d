"""What a table means, as data for `recover`; and the answer put back into it."""
