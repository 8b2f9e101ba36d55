/* Finds and opens OpenCL devices. */
#include "device/opencl.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *error_name(cl_int status) {
    switch (status) {
#define NAME(code)                                                                                           \
    case code: return #code;
        /* clang-format off */
    NAME(CL_DEVICE_NOT_FOUND) NAME(CL_DEVICE_NOT_AVAILABLE) NAME(CL_COMPILER_NOT_AVAILABLE)
    NAME(CL_MEM_OBJECT_ALLOCATION_FAILURE) NAME(CL_OUT_OF_RESOURCES) NAME(CL_OUT_OF_HOST_MEMORY)
    NAME(CL_BUILD_PROGRAM_FAILURE) NAME(CL_EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST) NAME(CL_INVALID_VALUE)
    NAME(CL_INVALID_PLATFORM) NAME(CL_INVALID_DEVICE) NAME(CL_INVALID_CONTEXT) NAME(CL_INVALID_COMMAND_QUEUE)
    NAME(CL_INVALID_HOST_PTR) NAME(CL_INVALID_MEM_OBJECT) NAME(CL_INVALID_BINARY) NAME(CL_INVALID_BUILD_OPTIONS)
    NAME(CL_INVALID_PROGRAM) NAME(CL_INVALID_PROGRAM_EXECUTABLE) NAME(CL_INVALID_KERNEL_NAME)
    NAME(CL_INVALID_KERNEL) NAME(CL_INVALID_ARG_INDEX) NAME(CL_INVALID_ARG_VALUE) NAME(CL_INVALID_ARG_SIZE)
    NAME(CL_INVALID_KERNEL_ARGS) NAME(CL_INVALID_WORK_GROUP_SIZE) NAME(CL_INVALID_WORK_ITEM_SIZE)
    NAME(CL_INVALID_OPERATION) NAME(CL_INVALID_BUFFER_SIZE) NAME(CL_INVALID_GLOBAL_WORK_SIZE)
#undef NAME
    default: return "an unlisted error";
        /* clang-format on */
    }
}

bool opencl_check(Fault *fault, cl_int status, const char *call) {
    return status == CL_SUCCESS || FAIL(fault, MANYMIN_DEVICE_FAILURE, "OpenCL: %s failed with %s (%d)", call,
                                        error_name(status), status);
}

/* A driver's threads do not survive a fork, and it then waits for them for ever. */
static _Atomic pid_t driver_owner;

bool opencl_is_usable(Fault *fault) {
    return !driver_owner || driver_owner == getpid() ||
           (fault &&
            FAIL(
                fault, MANYMIN_DEVICE_FAILURE,
                "OpenCL cannot be used in a process that was forked after using it; use the CPU, or spawn workers"));
}

/* Platforms without devices, or that answer with an error, are passed over. */
static size_t find_devices(cl_device_id *ids) {
    /* Some drivers start up in their first call, and not safely from two threads. */
    static pthread_mutex_t first_call = PTHREAD_MUTEX_INITIALIZER;
    cl_platform_id platforms[MOST_DEVICES];
    cl_uint platform_count = 0;
    size_t count = 0;
    if (!opencl_is_usable(NULL)) return 0;
    driver_owner = getpid();
    pthread_mutex_lock(&first_call);
    if (clGetPlatformIDs(MOST_DEVICES, platforms, &platform_count) != CL_SUCCESS) platform_count = 0;
    for (size_t i = 0; i < min_size(platform_count, MOST_DEVICES) && count < MOST_DEVICES; i++) {
        cl_uint found = 0;
        if (clGetDeviceIDs(platforms[i], CL_DEVICE_TYPE_ALL, (cl_uint)(MOST_DEVICES - count), ids + count,
                           &found) == CL_SUCCESS)
            count = min_size(count + found, MOST_DEVICES);
    }
    pthread_mutex_unlock(&first_call);
    return count;
}

/* Leaves the variable as it was on failure. CL_INVALID_VALUE is an old driver that does not know the
 * question. */
static void query(cl_device_id id, cl_device_info what, size_t size, void *variable, cl_int *first_error) {
    cl_int status = clGetDeviceInfo(id, what, size, variable, NULL);
    if (status != CL_INVALID_VALUE && *first_error == CL_SUCCESS) *first_error = status;
}

#define QUERY(id, what, variable) query(id, what, sizeof(__typeof__(variable)), &(variable), status)

/* Software that presents itself as a GPU has no other mark than its name. */
static bool is_emulator(const char *name) {
    static const char *const marks[] = {"emulat",   "simulat",     "oclgrind",    "llvmpipe",
                                        "softpipe", "swiftshader", "basic render"};
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (strcasestr(name, marks[i])) return true;
    return false;
}

static DeviceInfo describe(cl_device_id id, cl_int *status) {
    DeviceInfo info = {0};
    cl_platform_id platform = NULL;
    cl_device_type type = 0;
    cl_device_fp_config doubles = 0;
    cl_uint units = 0;
    cl_ulong memory = 0;
    cl_bool unified = CL_FALSE;
    QUERY(id, CL_DEVICE_NAME, info.name);
    QUERY(id, CL_DEVICE_TYPE, type);
    QUERY(id, CL_DEVICE_DOUBLE_FP_CONFIG, doubles);
    QUERY(id, CL_DEVICE_MAX_COMPUTE_UNITS, units);
    QUERY(id, CL_DEVICE_GLOBAL_MEM_SIZE, memory);
    QUERY(id, CL_DEVICE_PLATFORM, platform);
    if (platform) clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof info.platform, info.platform, NULL);
    QUERY(id, CL_DEVICE_HOST_UNIFIED_MEMORY, unified);
    bool emulated = is_emulator(info.name) || is_emulator(info.platform);
    info.cpu = type & CL_DEVICE_TYPE_CPU && !(type & CL_DEVICE_TYPE_GPU);
    info.gpu =
        type & CL_DEVICE_TYPE_GPU && !(type & (CL_DEVICE_TYPE_CPU | CL_DEVICE_TYPE_ACCELERATOR)) && !emulated;
    info.discrete = info.gpu && !unified;
    info.has_f64 = doubles != 0;
    info.compute_units = units;
    info.memory = memory;
    return info;
}

size_t opencl_list(DeviceInfo *devices) {
    cl_device_id ids[MOST_DEVICES];
    size_t count = find_devices(ids);
    for (size_t i = 0; i < count; i++)
        devices[i] = describe(ids[i], &(cl_int){CL_SUCCESS});
    return count;
}

static void close_device(Device *device) {
    OpenclDevice *self = (OpenclDevice *)device;
    bool usable = opencl_is_usable(NULL);
    for (size_t i = 0; i < REMEMBERED_PROGRAMS; i++) {
        if (self->remembered[i].program && usable) clReleaseProgram(self->remembered[i].program);
        pool_free(&self->remembered[i].pool);
    }
    if (self->context && usable) clReleaseContext(self->context);
    pool_free(&self->pool);
}

/* MANYMIN_LANES=1 runs the kernels in their GPU shape on any device. */
static bool choose_lanes(Device *device, size_t native) {
    device->lanes = device->wide_lanes = device->kind == DEVICE_GPU || native < 2 ? 1
                                         : device->single                         ? 16
                                                                                  : 8;
    device->narrow_lanes = device->lanes > 1 && native < device->lanes ? device->lanes / 2 : device->lanes;
    const char *wanted = getenv("MANYMIN_LANES");
    if (!wanted || !*wanted) return true;
    size_t lanes = device->lanes = device->wide_lanes = device->narrow_lanes = strtoul(wanted, NULL, 10);
    return (lanes >= 1 && lanes <= 16 && !(lanes & (lanes - 1))) ||
           REFUSE(device->fault, "MANYMIN_LANES must be 1, 2, 4, 8 or 16");
}

static bool measure_device(OpenclDevice *self, size_t index, cl_int *status) {
    Device *device = &self->device;
    DeviceInfo info = describe(self->id, status);
    cl_ulong largest = 0;
    cl_bool unified = CL_FALSE;
    cl_uint native = 1;
    cl_device_fp_config floats = 0;
    size_t group_sizes[16] = {1};
    char version[256] = "", driver[256] = "";
    QUERY(self->id, CL_DEVICE_MAX_MEM_ALLOC_SIZE, largest);
    QUERY(self->id, CL_DEVICE_HOST_UNIFIED_MEMORY, unified);
    QUERY(self->id, CL_DEVICE_MAX_WORK_ITEM_SIZES, group_sizes);
    QUERY(self->id,
          device->single ? CL_DEVICE_NATIVE_VECTOR_WIDTH_FLOAT : CL_DEVICE_NATIVE_VECTOR_WIDTH_DOUBLE,
          native);
    QUERY(self->id, CL_DEVICE_SINGLE_FP_CONFIG, floats);
    QUERY(self->id, CL_DEVICE_VERSION, version);
    QUERY(self->id, CL_DRIVER_VERSION, driver);
    if (!opencl_check(device->fault, *status, "clGetDeviceInfo")) return false;
    snprintf(device->name, sizeof device->name, "opencl:%zu (%s)", index, info.name);
    if (!device->single && !info.has_f64)
        return FAIL(device->fault, MANYMIN_DEVICE_FAILURE,
                    "%s has no double precision (fp64); use --precision f32, or another device",
                    device->name);
    snprintf(self->identity, sizeof self->identity, "%s|%s|%s|%s", info.platform, info.name, version, driver);
    device->kind = info.cpu ? DEVICE_OPENCL_CPU : DEVICE_GPU;
    device->memory = max_size(info.memory, largest);
    device->largest_buffer = largest;
    self->largest_group = group_sizes[0];
    if (!choose_lanes(device, native)) return false;
    /* In the GPU shape, buffers are copied as they would be over a bus. */
    device->over_bus = !unified || device->lanes == 1;
    self->has_f64 = info.has_f64;
    self->rounds_correctly = floats & CL_FP_CORRECTLY_ROUNDED_DIVIDE_SQRT;
    return true;
}

static bool connect_device(OpenclDevice *self, size_t index) {
    cl_int status = CL_SUCCESS;
    if (!measure_device(self, index, &status)) return false;
    cores_open(self);
    shared_open(self);
    cl_device_id ids[1 + MOST_THREADS] = {self->id};
    memcpy(ids + 1, self->cores.ids, sizeof self->cores.ids);
    self->context = clCreateContext(NULL, 1 + self->cores.count, ids, NULL, NULL, &status);
    return opencl_check(self->device.fault, status, "clCreateContext");
}

Device *opencl_open(size_t index, bool single, Fault *fault) {
    static const Backend backend = {
        close_device,        opencl_build,       opencl_is_cached, opencl_free_program, opencl_open_stream,
        opencl_close_stream, opencl_pin,         opencl_allocate,  opencl_upload,       opencl_download,
        opencl_launch,       opencl_launch_user, opencl_finish,    opencl_multiply};
    cl_device_id ids[MOST_DEVICES];
    size_t count = find_devices(ids);
    if (!count) {
        fault_record(
            fault, MANYMIN_DEVICE_FAILURE,
            "no OpenCL device was found. Install your GPU maker's OpenCL driver, or for the CPU "
            "'apt install pocl-opencl-icd' (which needs a writable cache folder); or use --device cpu");
        return NULL;
    }
    if (index >= count) {
        fault_record(fault, MANYMIN_DEVICE_FAILURE, "there is no device opencl:%zu; the last is opencl:%zu",
                     index, count - 1);
        return NULL;
    }
    Pool pool = {0};
    OpenclDevice *self = POOL_ARRAY(&pool, OpenclDevice, 1);
    if (!pool_check(&pool, fault)) return NULL;
    self->device = (Device){.backend = &backend, .fault = fault, .single = single, .threads = 1};
    self->pool = pool;
    self->id = ids[index];
    if (connect_device(self, index)) return &self->device;
    close_device(&self->device);
    return NULL;
}
