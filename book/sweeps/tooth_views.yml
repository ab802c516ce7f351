# The ends of the tooth's intervals, against the number of views that the proofs may use.
notebook: real_data
grid:
  views: [6, 12, 20, 30, 45, 90, 181]
expect:
  - values: {fits: true}
  # Six views leave the whole box open.
  - where: {views: 6}
    values: {dentine_lower: 0, dentine_upper: 0.05}
    atol: 1e-3
  # The search stops within 2% of the narrowest width.
  - where: {views: 45}
    values: {hollow_upper: 0.01, contrast_lower: 0.0025}
    atol: 5e-4
