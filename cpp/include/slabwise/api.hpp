#pragma once

/// Marks what the library exports. All else, Eigen's code above all, stays hidden from a program
/// that may have been compiled with other flags.
#ifndef _WIN32
#define SLABWISE_API __attribute__((visibility("default")))
#define SLABWISE_EXCEPTION SLABWISE_API
#elif defined(SLABWISE_BUILDING)
#define SLABWISE_API __declspec(dllexport)
#define SLABWISE_EXCEPTION
#else
#define SLABWISE_API __declspec(dllimport)
#define SLABWISE_EXCEPTION
#endif
