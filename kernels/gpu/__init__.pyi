from . import cuda as cuda
