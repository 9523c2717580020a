"""The mesher's work on single cells, in C++, which is compiled on first use. library.cpp lists what Python calls."""
