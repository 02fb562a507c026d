"""The layers of a convolutional network.

The features between two layers are an array of (rows, columns, channels). A layer's number of outputs is a
multiple of sixteen, and the lanes are sixteen channels of one pixel. So every layer is a matrix product of
pixels by input channels with input channels by output channels.

- `product` is that matrix product.
- `winograd` has the 3 × 3 layers, and `scaling` has the layers that change the resolution.
- `program` strings layers together, and runs them.
"""
