format: jb-book
root: book/intro
parts:
  - caption: Start here
    chapters:
      - file: book/idea
      - file: book/tikhonov
      - file: book/algorithms
      - file: book/problems/start
  - caption: The paper
    chapters:
      - file: book/theory
      - file: book/lasso
      - file: book/total_variation
      - file: book/shepp_logan
      - file: book/astronaut
      - file: book/optimal_sampling
      - file: book/reproduction
      - file: book/problems/paper
  - caption: Beyond the paper
    chapters:
      - file: book/guarantee
      - file: book/how_few
      - file: book/real_data
      - file: book/mask_design
      - file: book/bilevel
      - file: book/coils
      - file: book/your_data
      - file: book/problems/beyond
  - caption: The paper's outlook
    chapters:
      - file: book/other_methods
      - file: book/eigenfunctions
      - file: book/learning
      - file: book/problems/outlook
  - caption: Manual
    chapters:
      - file: book/manual/building
      - file: book/manual/figures
      - file: book/manual/solvers
      - file: book/manual/masks
      - file: book/manual/commands
      - file: book/manual/coils
      - file: book/manual/files
      - file: book/manual/sweeps
      - file: book/manual/speed
      - file: book/manual/core
      - file: book/manual/api
      - file: book/manual/outlook
      - file: book/notation
      - file: book/reading
      - file: book/references
