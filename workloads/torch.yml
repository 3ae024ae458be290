# The PyTorch that the benchmarks import on a new node.
channels: [conda-forge]
dependencies: [python=3.12, pytorch-cpu, torchvision]
