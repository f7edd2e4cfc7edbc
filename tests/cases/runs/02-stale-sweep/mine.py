import torch
from lib.model import SHARPNESS

import tebench


class Mine(tebench.Method):
    def forward(self, problem):
        return problem.softmin_splits(torch.full_like(problem.capacity, SHARPNESS))
