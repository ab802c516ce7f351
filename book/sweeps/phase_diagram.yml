# The share of Gaussian matrices with 200 columns for which a sparse vector meets the condition.
notebook: how_few
parameters:
  # The chapter's two images play no part here, so they are as small as they can be.
  size: 8
  scan_size: 8
grid:
  nonzeros: [10, 40, 80]
  rows: [15, 45, 75, 105, 135, 165, 195]
  seed: [0, 1, 2]
expect:
  # The statistical dimensions are 40.8, 102.2 and 149.9, and these runs are far from them.
  - where: {rows: 15}
    values: {matrix_verdict: fails}
  - where: {nonzeros: 10, rows: 75}
    values: {matrix_verdict: holds}
  - where: {nonzeros: 40, rows: 75}
    values: {matrix_verdict: fails}
  - where: {nonzeros: 40, rows: 135}
    values: {matrix_verdict: holds}
  - where: {nonzeros: 80, rows: 105}
    values: {matrix_verdict: fails}
  - where: {rows: 195}
    values: {matrix_verdict: holds}
