/* Fork and join, a shared queue of ranges, and the clock. */
#ifndef MANYMIN_THREADS_H
#define MANYMIN_THREADS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

enum { MOST_THREADS = 256 };

/* Compiles a host loop for wider vectors too, chosen when the library loads. */
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

size_t available_cores(void);
double seconds_now(void);

/* Runs work(shared) on up to `count` threads, the caller's among them. Fewer run if the system has
 * none to give, so the work must come from a queue. */
void run_threads(size_t count, void (*work)(void *shared), void *shared);

typedef struct {
    atomic_size_t next;
    size_t total, chunk;
} Queue;

bool queue_take(Queue *queue, size_t *first, size_t *count);

#endif
