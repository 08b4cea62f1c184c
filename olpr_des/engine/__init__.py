"""The stock rules, and the SimPy loop that runs one policy on one sample path."""
