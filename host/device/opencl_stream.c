/* An OpenCL queue with its buffers and kernels. */
#include "device/opencl.h"

#include "kernel_list.h"

#include <stdio.h>
#include <string.h>

typedef struct {
    cl_kernel handle;
    size_t group;
} Kernel;

typedef struct {
    cl_device_id core;
    cl_command_queue queue;
    cl_mem placeholder;               /* for arguments that a kernel does not use */
    Kernel kernels[KERNEL_COUNT + 1]; /* the last is the user's */
} StreamState;

static bool check(Stream *stream, cl_int status, const char *call) {
    return opencl_check(stream->device->fault, status, call);
}

cl_command_queue opencl_queue(const Stream *stream) {
    return ((const StreamState *)stream->state)->queue;
}

void opencl_open_stream(Stream *stream) {
    OpenclDevice *device = (OpenclDevice *)stream->device;
    StreamState *state = stream->state = POOL_ARRAY(&stream->pool, StreamState, 1);
    if (!stream_ok(stream)) return;
    cl_int status = CL_SUCCESS;
    state->core = cores_take(device);
    state->queue = clCreateCommandQueue(device->context, state->core, 0, &status);
    if (!check(stream, status, "clCreateCommandQueue")) return;
    state->placeholder = clCreateBuffer(device->context, CL_MEM_READ_ONLY, 128, NULL, &status);
    check(stream, status, "clCreateBuffer");
}

void opencl_close_stream(Stream *stream) {
    OpenclDevice *device = (OpenclDevice *)stream->device;
    StreamState *state = stream->state;
    for (Buffer *buffer = stream->buffer; buffer < stream->buffer + BUFFER_COUNT; buffer++)
        if (buffer->pinned)
            clEnqueueUnmapMemObject(state->queue, buffer->pinned, buffer->native, 0, NULL, NULL);
    /* Queued work may still be reading the host's arrays. */
    if (state->queue) clFinish(state->queue);
    for (size_t i = 0; i < COUNT_OF(state->kernels); i++)
        if (state->kernels[i].handle) clReleaseKernel(state->kernels[i].handle);
    for (Buffer *buffer = stream->buffer; buffer < stream->buffer + BUFFER_COUNT; buffer++) {
        if (buffer->handle) clReleaseMemObject(buffer->handle);
        if (buffer->pinned) clReleaseMemObject(buffer->pinned);
        if (buffer->shared) device->shared.give_back(device->context, buffer->native);
    }
    if (state->placeholder) clReleaseMemObject(state->placeholder);
    if (state->queue) clReleaseCommandQueue(state->queue);
    cores_give_back(&device->cores, state->core);
}

static bool clear(Stream *stream, cl_mem memory, size_t bytes) {
    static const cl_uint zero = 0;
    return check(stream,
                 clEnqueueFillBuffer(opencl_queue(stream), memory, &zero,
                                     bytes % sizeof zero ? 1 : sizeof zero, 0, bytes, 0, NULL, NULL),
                 "clEnqueueFillBuffer");
}

void opencl_allocate(Stream *stream, Buffer *buffer) {
    OpenclDevice *device = (OpenclDevice *)stream->device;
    size_t bytes = buffer->count * buffer->native_size;
    if (bytes > stream->device->largest_buffer) {
        fault_record(stream->device->fault, MANYMIN_DEVICE_FAILURE,
                     "this job needs a buffer of %zu MB, but %s allows %zu MB", bytes >> 20,
                     stream->device->name, stream->device->largest_buffer >> 20);
        return;
    }
    cl_int status = CL_SUCCESS;
    bool over_bus = stream->device->over_bus;
    buffer->handle = clCreateBuffer(device->context, CL_MEM_READ_WRITE | (over_bus ? 0 : CL_MEM_USE_HOST_PTR),
                                    bytes, over_bus ? NULL : buffer->native, &status);
    if (check(stream, status, "clCreateBuffer") && over_bus) clear(stream, buffer->handle, bytes);
}

/* Drivers pin the memory of a buffer that is allocated on the host, which is then used only through its
 * mapping. Pinned memory is scarce and slow to get, so small buffers go without, as do any that the driver
 * refuses. */
void *opencl_pin(Stream *stream, Buffer *buffer) {
    enum { SMALLEST_PINNED = 1 << 15 };
    size_t bytes = buffer->count * buffer->native_size;
    if (!stream->device->over_bus) {
        void *memory = shared_take((OpenclDevice *)stream->device, bytes);
        buffer->shared = memory;
        return memory;
    }
    if (bytes < SMALLEST_PINNED) return NULL;
    cl_mem memory = clCreateBuffer(((OpenclDevice *)stream->device)->context,
                                   CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR, bytes, NULL, NULL);
    if (!memory) return NULL;
    void *mapped = clear(stream, memory, bytes)
                       ? clEnqueueMapBuffer(opencl_queue(stream), memory, CL_TRUE, CL_MAP_READ | CL_MAP_WRITE,
                                            0, bytes, 0, NULL, NULL, NULL)
                       : NULL;
    if (mapped)
        buffer->pinned = memory;
    else
        clReleaseMemObject(memory);
    return mapped;
}

void opencl_upload(Stream *stream, Buffer *buffer, size_t place, const void *from, size_t bytes) {
    if (buffer->shared && from == (char *)buffer->native + place) return;
    check(stream,
          clEnqueueWriteBuffer(opencl_queue(stream), buffer->handle, CL_FALSE, place, bytes, from, 0, NULL,
                               NULL),
          "clEnqueueWriteBuffer");
}

void opencl_download(Stream *stream, Buffer *buffer, size_t place, size_t bytes, bool wait) {
    if (buffer->shared) {
        if (wait) opencl_finish(stream);
        return;
    }
    check(stream,
          clEnqueueReadBuffer(opencl_queue(stream), buffer->handle, wait, place, bytes,
                              (char *)buffer->native + place, 0, NULL, NULL),
          "clEnqueueReadBuffer");
}

void opencl_finish(Stream *stream) {
    check(stream, clFinish(opencl_queue(stream)), "clFinish");
}

static bool set_argument(Stream *stream, const Kernel *kernel, cl_uint index, size_t size,
                         const void *value) {
    return check(stream, clSetKernelArg(kernel->handle, index, size, value), "clSetKernelArg");
}

/* A kernel is made at its first launch, and bound then to the stream's first `buffers`. The group
 * size never varies, as some drivers compile anew for each. */
static bool prepare_kernel(Stream *stream, Kernel *kernel, cl_program program, const char *name,
                           cl_uint buffers, bool alone) {
    OpenclDevice *device = (OpenclDevice *)stream->device;
    cl_int status = CL_SUCCESS;
    char entry[64];
    snprintf(entry, sizeof entry, "run_%s", name);
    kernel->handle = clCreateKernel(program, entry, &status);
    size_t allowed = 0;
    if (!check(stream, status, "clCreateKernel") ||
        !check(stream,
               clGetKernelWorkGroupInfo(kernel->handle, device->id, CL_KERNEL_WORK_GROUP_SIZE, sizeof allowed,
                                        &allowed, NULL),
               "clGetKernelWorkGroupInfo"))
        return false;
    kernel->group = max_size(
        1, min_size(min_size(allowed, device->largest_group), alone ? 1 : TILE / stream->device->lanes));
    for (cl_uint i = 0; i < buffers; i++) {
        cl_mem memory =
            stream->buffer[i].handle ? stream->buffer[i].handle : ((StreamState *)stream->state)->placeholder;
        if (!set_argument(stream, kernel, i, sizeof(cl_mem), &memory)) return false;
    }
    return true;
}

static void enqueue(Stream *stream, const Kernel *kernel, size_t items) {
    size_t global = round_up(items, kernel->group);
    check(stream,
          clEnqueueNDRangeKernel(opencl_queue(stream), kernel->handle, 1, NULL, &global, &kernel->group, 0,
                                 NULL, NULL),
          "clEnqueueNDRangeKernel");
}

void opencl_launch(Stream *stream, int index, size_t count) {
    Kernel *kernel = &((StreamState *)stream->state)->kernels[index];
    if (!kernel->handle &&
        !prepare_kernel(stream, kernel, stream->program->built, kernel_table[index].name, BUFFER_COUNT,
                        kernel_table[index].shape == SHAPE_LONG && stream->device->lanes > 1))
        return;
    float narrow[NUMBER_TOTAL];
    for (size_t i = 0; i < NUMBER_TOTAL; i++)
        narrow[i] = (float)stream->number[i];
    bool single = stream->device->single;
    if (set_argument(stream, kernel, BUFFER_COUNT, sizeof stream->word, stream->word) &&
        set_argument(stream, kernel, BUFFER_COUNT + 1, single ? sizeof narrow : sizeof stream->number,
                     single ? (void *)narrow : (void *)stream->number))
        enqueue(stream, kernel,
                kernel_table[index].shape == SHAPE_ITEM ? count : divide_up(count, stream->device->lanes));
}

void opencl_launch_user(Stream *stream, size_t count) {
    enum { BUFFERS = BUFFER_CONSTANTS + 1 };
    Kernel *kernel = &((StreamState *)stream->state)->kernels[KERNEL_COUNT];
    if (!kernel->handle &&
        !prepare_kernel(stream, kernel, stream->program->user_built, "manymin_user", BUFFERS, false))
        return;
    cl_uint points = (cl_uint)count;
    if (set_argument(stream, kernel, BUFFERS, sizeof points, &points)) enqueue(stream, kernel, count);
}

void opencl_warm_up(OpenclDevice *device, cl_program program) {
    char names[1024] = "", *rest = NULL;
    clGetProgramInfo(program, CL_PROGRAM_KERNEL_NAMES, sizeof names, names, NULL);
    Stream stream;
    stream_open(&stream, &(Program){.device = &device->device, .built = program}, 1);
    for (char *name = strtok_r(names, ";", &rest); name && stream_ok(&stream);
         name = strtok_r(NULL, ";", &rest))
        if (kernel_named(name + strlen("run_")) < KERNEL_COUNT)
            opencl_launch(&stream, kernel_named(name + strlen("run_")), 1);
    stream_close(&stream);
}
