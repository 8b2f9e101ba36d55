/* Fine-grained shared virtual memory, from OpenCL 2.0. The host and a CPU device see each other's writes to
 * it at launches and waits, so a round is one command in place of three or four. */
#include "device/opencl.h"

#include <dlfcn.h>
#include <string.h>

/* The headers are held to OpenCL 1.2, as a loader may lack these calls. */
enum { DEVICE_SVM_CAPABILITIES = 0x1053, DEVICE_FINE_GRAIN_BUFFER = 1 << 1, MEM_FINE_GRAIN_BUFFER = 1 << 10 };
enum { SHARED_ALIGNMENT = 128 };

void shared_open(OpenclDevice *device) {
    cl_bitfield abilities = 0;
    if (device->device.kind != DEVICE_OPENCL_CPU || device->device.over_bus ||
        clGetDeviceInfo(device->id, DEVICE_SVM_CAPABILITIES, sizeof abilities, &abilities, NULL) !=
            CL_SUCCESS ||
        !(abilities & DEVICE_FINE_GRAIN_BUFFER))
        return;
    *(void **)&device->shared.take = dlsym(RTLD_DEFAULT, "clSVMAlloc");
    *(void **)&device->shared.give_back = dlsym(RTLD_DEFAULT, "clSVMFree");
}

void *shared_take(const OpenclDevice *device, size_t bytes) {
    if (!device->shared.take || !device->shared.give_back || bytes > device->device.largest_buffer)
        return NULL;
    void *memory = device->shared.take(device->context, CL_MEM_READ_WRITE | MEM_FINE_GRAIN_BUFFER, bytes,
                                       SHARED_ALIGNMENT);
    return memory ? memset(memory, 0, bytes) : NULL;
}
