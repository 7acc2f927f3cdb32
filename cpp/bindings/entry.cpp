// Gives the module its name for one level of vector code, without compiling pybind11 again.
#include <Python.h>

PyMODINIT_FUNC PyInit__core();  // NOLINT(bugprone-reserved-identifier)

PyMODINIT_FUNC SLABWISE_ENTRY() { return PyInit__core(); }
