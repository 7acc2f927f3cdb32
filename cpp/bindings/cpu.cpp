// Asks the processor what it can run, before any vector code is loaded.
#include <Python.h>

#include <array>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace {

bool has_avx2_and_fma() {
#if defined(_MSC_VER) && defined(_M_X64)
  std::array<int, 4> basic{};
  std::array<int, 4> extended{};
  __cpuid(basic.data(), 1);
  __cpuidex(extended.data(), 7, 0);
  const bool fma = (basic[2] & (1 << 12)) != 0;
  const bool registers_saved = (basic[2] & (1 << 27)) != 0 && (_xgetbv(0) & 6) == 6;
  return fma && registers_saved && (extended[1] & (1 << 5)) != 0;
#elif defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python fixes the name.
  static PyModuleDef definition{};
  definition.m_base = PyModuleDef_HEAD_INIT;
  definition.m_name = "_cpu";
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr &&
      PyModule_AddObjectRef(module, "has_avx2", has_avx2_and_fma() ? Py_True : Py_False) < 0) {
    Py_CLEAR(module);
  }
  return module;
}
