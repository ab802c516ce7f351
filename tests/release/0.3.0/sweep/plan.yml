format: 1
notebook: scale.ipynb
grid:
  x: [2, 0]
inputs: [factor.txt]
expect:
  - where: {x: 2}
    values: {y: 14}
