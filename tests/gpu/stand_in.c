/* An OpenCL layer that makes any device pass for a GPU, so that the library takes its GPU path without one:
 *
 *     OPENCL_LAYERS=build/stand_in.so manymin ...
 *
 * STAND_IN_DEVICES  a letter for each device in turn: d for a discrete GPU, which is the default; i for an
 * integrated
 *                   one; a for an accelerator; e for an emulator; s for a GPU whose f32 division is inexact
 * STAND_IN_FAILS    if set, nothing compiles
 * STAND_IN_SOURCES  a folder that gets each program's source
 * STAND_IN_REPORT   a file that gets the process's traffic with the driver, and its processor time outside it */
#define CL_TARGET_OPENCL_VERSION 300
#include <CL/cl_layer.h>

#include <glob.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MOST_DEVICES = 16, COMPUTE_UNITS = 80 };

static struct _cl_icd_dispatch below, layer;
static cl_device_id devices[MOST_DEVICES];
static glob_t driver_threads;
static struct {
    atomic_long launches, items, sent, received, pinned, queues, programs, driver_nanoseconds;
} total;

static long clock_nanoseconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * 1000000000L + now.tv_nsec;
}

static char kind_of(cl_device_id device) {
    const char *kinds = getenv("STAND_IN_DEVICES");
    size_t k = 0;
    while (k + 1 < MOST_DEVICES && devices[k] && devices[k] != device)
        k++;
    devices[k] = device;
    return (char)(kinds && k < strlen(kinds) ? kinds[k] : 'd');
}

static cl_int describe(cl_device_id device, cl_device_info question, size_t room, void *answer,
                       size_t *size) {
    cl_int status = below.clGetDeviceInfo(device, question, room, answer, size);
    char kind = kind_of(device);
    switch (status == CL_SUCCESS && answer ? question : 0) {
    case CL_DEVICE_TYPE:
        *(cl_device_type *)answer = kind == 'a' ? CL_DEVICE_TYPE_ACCELERATOR : CL_DEVICE_TYPE_GPU;
        break;
    case CL_DEVICE_NAME: snprintf(answer, room, kind == 'e' ? "GPU emulator" : "stand-in %c", kind); break;
    case CL_DEVICE_HOST_UNIFIED_MEMORY: *(cl_bool *)answer = kind == 'i'; break;
    case CL_DEVICE_MAX_COMPUTE_UNITS: *(cl_uint *)answer = COMPUTE_UNITS; break;
    case CL_DEVICE_NATIVE_VECTOR_WIDTH_FLOAT:
    case CL_DEVICE_NATIVE_VECTOR_WIDTH_DOUBLE: *(cl_uint *)answer = 1; break;
    case CL_DEVICE_SINGLE_FP_CONFIG:
        if (kind == 's')
            *(cl_device_fp_config *)answer &= ~(cl_device_fp_config)CL_FP_CORRECTLY_ROUNDED_DIVIDE_SQRT;
        break;
    default: break;
    }
    return status;
}

static void keep_source(const char *source) {
    const char *folder = getenv("STAND_IN_SOURCES");
    char path[4096];
    if (!folder) return;
    snprintf(path, sizeof path, "%s/%d-%ld.cl", folder, getpid(), total.programs++);
    FILE *file = fopen(path, "w");
    if (!file) return;
    fputs(source, file);
    fclose(file);
}

/* The library hands over one string. A product with the reciprocal is within what OpenCL allows of a
 * quotient. */
static cl_program from_source(cl_context context, cl_uint count, const char **strings, const size_t *lengths,
                              cl_int *status) {
    const char *sloppy[] = {"#define DEVICE_QUOTIENT(a, b) ((a) * (1 / (b)))\n", strings[0]};
    keep_source(strings[0]);
    return count == 1 && !lengths && kind_of(devices[0]) == 's'
               ? below.clCreateProgramWithSource(context, 2, sloppy, NULL, status)
               : below.clCreateProgramWithSource(context, count, strings, lengths, status);
}

/* clang-format off */
#define EVENTS cl_uint waits, const cl_event *events, cl_event *event
/* Passes a call on. The calling thread's time in it is the driver's. */
#define TIMED(type, name, parameters, arguments, counting)                                                   \
    static type timed_##name parameters {                                                                    \
        long start = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);                                             \
        counting;                                                                                            \
        type result = below.name arguments;                                                                  \
        total.driver_nanoseconds += clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) - start;                      \
        return result;                                                                                       \
    }
#define CALLS(X)                                                                                             \
    X(cl_int, clEnqueueNDRangeKernel, (cl_command_queue a, cl_kernel b, cl_uint c, const size_t *d,          \
      const size_t *global, const size_t *e, EVENTS), (a, b, c, d, global, e, waits, events, event),         \
      total.launches++; total.items += (long)*global)                                                        \
    X(cl_int, clEnqueueWriteBuffer, (cl_command_queue a, cl_mem b, cl_bool c, size_t d, size_t bytes,        \
      const void *e, EVENTS), (a, b, c, d, bytes, e, waits, events, event), total.sent += (long)bytes)       \
    X(cl_int, clEnqueueReadBuffer, (cl_command_queue a, cl_mem b, cl_bool c, size_t d, size_t bytes,         \
      void *e, EVENTS), (a, b, c, d, bytes, e, waits, events, event), total.received += (long)bytes)         \
    X(cl_mem, clCreateBuffer, (cl_context a, cl_mem_flags flags, size_t bytes, void *b, cl_int *c),          \
      (a, flags, bytes, b, c), total.pinned += flags & CL_MEM_ALLOC_HOST_PTR ? (long)bytes : 0)              \
    X(cl_command_queue, clCreateCommandQueue, (cl_context a, cl_device_id b, cl_command_queue_properties c,  \
      cl_int *d), (a, b, c, d), total.queues++)                                                              \
    X(cl_int, clBuildProgram, (cl_program a, cl_uint b, const cl_device_id *c, const char *d,                \
      void (*e)(cl_program, void *), void *f), (a, b, c, d, e, f),                                           \
      if (getenv("STAND_IN_FAILS")) return CL_BUILD_PROGRAM_FAILURE)                                         \
    X(cl_program, clCreateProgramWithBinary, (cl_context a, cl_uint b, const cl_device_id *c,                \
      const size_t *d, const unsigned char **e, cl_int *f, cl_int *g), (a, b, c, d, e, f, g), )              \
    X(cl_context, clCreateContext, (const cl_context_properties *a, cl_uint b, const cl_device_id *c,        \
      void (*d)(const char *, const void *, size_t, void *), void *e, cl_int *f), (a, b, c, d, e, f), )      \
    X(cl_int, clGetDeviceIDs, (cl_platform_id a, cl_device_type b, cl_uint c, cl_device_id *d, cl_uint *e),  \
      (a, b, c, d, e), )                                                                                     \
    X(cl_int, clFinish, (cl_command_queue a), (a), )                                                         \
    X(cl_int, clReleaseMemObject, (cl_mem a), (a), )
CALLS(TIMED)
/* clang-format on */

/* The first figure of a thread's schedstat is its time on a processor. */
static long driver_thread_nanoseconds(void) {
    long sum = 0;
    for (size_t i = 0; i < driver_threads.gl_pathc; i++) {
        const char *path = driver_threads.gl_pathv[i];
        char line[128] = "0";
        FILE *file =
            strtol(path + strlen("/proc/self/task/"), NULL, 10) == getpid() ? NULL : fopen(path, "r");
        if (file && fgets(line, sizeof line, file)) sum += strtol(line, NULL, 10);
        if (file) fclose(file);
    }
    return sum;
}

static void report(void) {
    const char *path = getenv("STAND_IN_REPORT");
    long host =
        clock_nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - total.driver_nanoseconds - driver_thread_nanoseconds();
    FILE *file = path ? fopen(path, "w") : NULL;
    if (!file) return;
    fprintf(
        file,
        "{\"host_seconds\": %.4f, \"launches\": %ld, \"items\": %ld, \"sent\": %ld, \"received\": %ld, \"pinned\": %ld, \"queues\": %ld}\n",
        1e-9 * (double)host, total.launches, total.items, total.sent, total.received, total.pinned,
        total.queues);
    fclose(file);
}

__attribute__((visibility("default"))) cl_int clGetLayerInfo(cl_layer_info question, size_t room,
                                                             void *answer, size_t *size) {
    cl_layer_api_version version = CL_LAYER_API_VERSION_100;
    if (question != CL_LAYER_API_VERSION || (answer && room < sizeof version)) return CL_INVALID_VALUE;
    if (answer) memcpy(answer, &version, sizeof version);
    if (size) *size = sizeof version;
    return CL_SUCCESS;
}

/* The loader has started the drivers by now, so every other thread is theirs, as is most of this one's
 * time. */
__attribute__((visibility("default"))) cl_int clInitLayer(cl_uint entries,
                                                          const struct _cl_icd_dispatch *target,
                                                          cl_uint *own_entries,
                                                          const struct _cl_icd_dispatch **own) {
    size_t bytes = entries * sizeof(void *);
    memcpy(&below, target, bytes < sizeof below ? bytes : sizeof below);
    layer = below;
    layer.clGetDeviceInfo = describe;
    layer.clCreateProgramWithSource = from_source;
#define INSTALL(type, name, parameters, arguments, counting) layer.name = timed_##name;
    CALLS(INSTALL)
    *own = &layer;
    *own_entries = sizeof layer / sizeof(void *);
    glob("/proc/self/task/*/schedstat", 0, NULL, &driver_threads);
    total.driver_nanoseconds = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    atexit(report);
    return CL_SUCCESS;
}
