"""Building and running LLVM code, with no knowledge of programs."""
