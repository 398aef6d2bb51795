from . import commands as commands
from . import compiling as compiling
from . import doctor as doctor
from . import watching as watching
from .entry import main as main
