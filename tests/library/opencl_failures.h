/* Part of failures.c: OpenCL's calls, which fail when doomed and count the objects that are held. */
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>

/* clang-format off */
#define REAL(name) __typeof__(name) __real_##name
#define CALL(name, parameters, arguments) REAL(name); \
    cl_int __wrap_##name parameters { return is_doomed(fails_opencl) ? CL_OUT_OF_RESOURCES : __real_##name arguments; }
#define CREATE(type, name, parameters, arguments) REAL(name); \
    type __wrap_##name parameters { \
        bool failing = is_doomed(fails_opencl); \
        type made = failing ? NULL : __real_##name arguments; \
        if (failing && status) *status = CL_OUT_OF_HOST_MEMORY; \
        held += made != NULL; \
        return made; \
    }
#define RELEASE(name, type) REAL(name); cl_int __wrap_##name(type object) { held--; return __real_##name(object); }
#define QUERY size_t size, void *value, size_t *written
#define EVENTS cl_uint waits, const cl_event *events, cl_event *event

CALL(clGetPlatformIDs, (cl_uint a, cl_platform_id *b, cl_uint *c), (a, b, c))
CALL(clGetPlatformInfo, (cl_platform_id a, cl_platform_info b, QUERY), (a, b, size, value, written))
CALL(clGetDeviceIDs, (cl_platform_id a, cl_device_type b, cl_uint c, cl_device_id *d, cl_uint *e), (a, b, c, d, e))
CALL(clGetDeviceInfo, (cl_device_id a, cl_device_info b, QUERY), (a, b, size, value, written))
CALL(clGetProgramInfo, (cl_program a, cl_program_info b, QUERY), (a, b, size, value, written))
CALL(clGetKernelWorkGroupInfo, (cl_kernel a, cl_device_id b, cl_kernel_work_group_info c, QUERY),
     (a, b, c, size, value, written))
CALL(clBuildProgram, (cl_program a, cl_uint b, const cl_device_id *c, const char *d, void (*e)(cl_program, void *),
     void *f), (a, b, c, d, e, f))
CALL(clSetKernelArg, (cl_kernel a, cl_uint b, size_t c, const void *d), (a, b, c, d))
CALL(clEnqueueWriteBuffer, (cl_command_queue a, cl_mem b, cl_bool c, size_t d, size_t e, const void *f, EVENTS),
     (a, b, c, d, e, f, waits, events, event))
CALL(clEnqueueReadBuffer, (cl_command_queue a, cl_mem b, cl_bool c, size_t d, size_t e, void *f, EVENTS),
     (a, b, c, d, e, f, waits, events, event))
CALL(clEnqueueNDRangeKernel, (cl_command_queue a, cl_kernel b, cl_uint c, const size_t *d, const size_t *e,
     const size_t *f, EVENTS), (a, b, c, d, e, f, waits, events, event))
CREATE(cl_context, clCreateContext, (const cl_context_properties *a, cl_uint b, const cl_device_id *c,
       void (*d)(const char *, const void *, size_t, void *), void *e, cl_int *status), (a, b, c, d, e, status))
CREATE(cl_command_queue, clCreateCommandQueue, (cl_context a, cl_device_id b, cl_command_queue_properties c,
       cl_int *status), (a, b, c, status))
CREATE(cl_mem, clCreateBuffer, (cl_context a, cl_mem_flags b, size_t c, void *d, cl_int *status), (a, b, c, d, status))
CREATE(cl_kernel, clCreateKernel, (cl_program a, const char *b, cl_int *status), (a, b, status))
CREATE(cl_program, clCreateProgramWithSource, (cl_context a, cl_uint b, const char **c, const size_t *d,
       cl_int *status), (a, b, c, d, status))
CREATE(cl_program, clCreateProgramWithBinary, (cl_context a, cl_uint b, const cl_device_id *c, const size_t *d,
       const unsigned char **e, cl_int *f, cl_int *status), (a, b, c, d, e, f, status))
RELEASE(clReleaseContext, cl_context)
RELEASE(clReleaseCommandQueue, cl_command_queue)
RELEASE(clReleaseMemObject, cl_mem)
RELEASE(clReleaseKernel, cl_kernel)
RELEASE(clReleaseProgram, cl_program)
/* clang-format on */

REAL(clRetainProgram);
cl_int __wrap_clRetainProgram(cl_program program) {
    if (is_doomed(fails_opencl)) return CL_OUT_OF_RESOURCES;
    held++;
    return __real_clRetainProgram(program);
}

REAL(clCreateSubDevices);
cl_int __wrap_clCreateSubDevices(cl_device_id whole, const cl_device_partition_property *how, cl_uint room,
                                 cl_device_id *parts, cl_uint *count) {
    if (fails_division) return CL_OUT_OF_RESOURCES;
    cl_int status = __real_clCreateSubDevices(whole, how, room, parts, count);
    divisions += status == CL_SUCCESS;
    return status;
}

REAL(clReleaseDevice);
cl_int __wrap_clReleaseDevice(cl_device_id device) {
    released_devices++;
    return __real_clReleaseDevice(device);
}
