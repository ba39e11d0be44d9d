"""What the user passes, checked and turned into what the solver takes."""

# Released pickles of `Sensing` name it here.
from rankstage.inputs.arrays import Sensing as Sensing
