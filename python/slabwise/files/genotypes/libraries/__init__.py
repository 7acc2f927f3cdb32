"""The code that calls other projects' readers. It runs in a process of its own.

Those readers trust their files, and a damaged one can crash them. These modules are run by path and
import nothing of slabwise, so that the process starts quickly. Each has a class `Records` whose
methods yield their results and raise `ValueError` for a fault of the file.
"""
