// The functions of libusb that libhackrf and librtlsdr call. A handle is its device.

#include "radio.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define RADIO(handle) ((radio *)(handle))

static pthread_mutex_t state = PTHREAD_MUTEX_INITIALIZER;
// As in libusb, one thread at a time runs the callbacks of all devices.
static pthread_mutex_t events = PTHREAD_MUTEX_INITIALIZER;

static void unlock(pthread_mutex_t **mutex) { pthread_mutex_unlock(*mutex); }

// LOCK holds a mutex to the end of the enclosing block.
#define LOCK(mutex) \
	__attribute__((cleanup(unlock))) pthread_mutex_t *held = &mutex; \
	pthread_mutex_lock(held)

// The bus is read anew whenever no device is open, so one process can run many tests.
ssize_t libusb_get_device_list(libusb_context *context, libusb_device ***list)
{
	LOCK(state);
	int handles = 0;
	for (int i = 0; i < radio_count; i++)
		handles += radios[i].handles;
	if (handles == 0)
		load_bench();
	*list = calloc(radio_count + 1, sizeof **list);
	int attached = 0;
	for (int i = 0; i < radio_count; i++)
		if (is_attached(&radios[i]))
			(*list)[attached++] = &radios[i];
	return attached;
}

int libusb_get_device_descriptor(libusb_device *r, struct libusb_device_descriptor *descriptor)
{
	*descriptor = (struct libusb_device_descriptor){
		.idVendor = r->is_hackrf ? 0x1d50 : 0x0bda,
		.idProduct = r->is_hackrf ? 0x6089 : 0x2838,
		.bcdDevice = r->api,
		.iSerialNumber = 3,
	};
	return 0;
}

int libusb_get_string_descriptor_ascii(libusb_device_handle *h, uint8_t index, unsigned char *text, int size)
{
	return snprintf((char *)text, size, "%s", RADIO(h)->serial);
}

int libusb_get_active_config_descriptor(libusb_device *r, struct libusb_config_descriptor **config)
{
	static struct libusb_config_descriptor only = {.bNumInterfaces = 1};
	*config = &only;
	return 0;
}

int libusb_open(libusb_device *r, libusb_device_handle **h)
{
	LOCK(state);
	if (r->forbidden)
		return LIBUSB_ERROR_ACCESS;
	r->handles++;
	*h = (libusb_device_handle *)r;
	return 0;
}

void libusb_close(libusb_device_handle *h)
{
	LOCK(events); // lets a callback in another device's thread finish first
	__atomic_fetch_sub(&RADIO(h)->handles, 1, __ATOMIC_SEQ_CST);
}

int libusb_claim_interface(libusb_device_handle *h, int number)
{
	LOCK(state);
	if (RADIO(h)->claimed)
		return LIBUSB_ERROR_BUSY;
	RADIO(h)->claimed = true;
	return 0;
}

int libusb_release_interface(libusb_device_handle *h, int number)
{
	LOCK(state);
	RADIO(h)->claimed = false;
	return 0;
}

int libusb_control_transfer(libusb_device_handle *h, uint8_t type, uint8_t request, uint16_t value, uint16_t index,
			    unsigned char *data, uint16_t length, unsigned int timeout)
{
	LOCK(state);
	if (RADIO(h)->unplugged)
		return LIBUSB_ERROR_NO_DEVICE;
	if (RADIO(h)->is_hackrf)
		return hackrf_control(RADIO(h), request, value, index, data, length);
	return rtl_control(RADIO(h), type & LIBUSB_ENDPOINT_IN, value, index, data, length);
}

int libusb_submit_transfer(struct libusb_transfer *transfer)
{
	LOCK(state);
	return submit(RADIO(transfer->dev_handle), transfer);
}

int libusb_cancel_transfer(struct libusb_transfer *transfer)
{
	LOCK(state);
	radio *r = RADIO(transfer->dev_handle);
	for (int i = 0; r && i < r->queued; i++) {
		if (r->queue[i].transfer == transfer && !r->queue[i].cancelled) {
			r->queue[i].cancelled = true;
			return 0;
		}
	}
	return LIBUSB_ERROR_NOT_FOUND;
}

static struct libusb_transfer *next_event(int index)
{
	LOCK(state);
	return finish_transfer(&radios[index]);
}

static bool handle_events(void)
{
	LOCK(events);
	bool any = false;
	for (int i = 0; i < radio_count; i++) {
		struct libusb_transfer *transfer = next_event(i);
		if (transfer) {
			transfer->callback(transfer);
			any = true;
		}
	}
	return any;
}

int libusb_handle_events_timeout(libusb_context *context, struct timeval *timeout)
{
	if (!handle_events())
		usleep(1000);
	return 0;
}

int libusb_handle_events_timeout_completed(libusb_context *context, struct timeval *timeout, int *completed)
{
	return libusb_handle_events_timeout(context, timeout);
}

struct libusb_transfer *libusb_alloc_transfer(int packets) { return calloc(1, sizeof(struct libusb_transfer)); }
void libusb_free_transfer(struct libusb_transfer *transfer) { free(transfer); }
void libusb_free_device_list(libusb_device **list, int unreference) { free(list); }
libusb_device *libusb_get_device(libusb_device_handle *h) { return RADIO(h); }
int libusb_get_configuration(libusb_device_handle *h, int *configuration) { return *configuration = 1, 0; }

// The rest have nothing to simulate.
int libusb_init(libusb_context **context) { return 0; }
void libusb_exit(libusb_context *context) {}
void libusb_interrupt_event_handler(libusb_context *context) {}
void libusb_free_config_descriptor(struct libusb_config_descriptor *config) {}
int libusb_set_configuration(libusb_device_handle *h, int configuration) { return 0; }
int libusb_reset_device(libusb_device_handle *h) { return 0; }
int libusb_kernel_driver_active(libusb_device_handle *h, int number) { return 0; }
int libusb_attach_kernel_driver(libusb_device_handle *h, int number) { return 0; }
int libusb_detach_kernel_driver(libusb_device_handle *h, int number) { return 0; }
unsigned char *libusb_dev_mem_alloc(libusb_device_handle *h, size_t length) { return NULL; }
int libusb_dev_mem_free(libusb_device_handle *h, unsigned char *buffer, size_t length) { return 0; }
const char *libusb_strerror(int code) { return "simulated error"; }
libusb_device_handle *libusb_open_device_with_vid_pid(libusb_context *c, uint16_t vendor, uint16_t product) { return NULL; }

int libusb_bulk_transfer(libusb_device_handle *h, unsigned char endpoint, unsigned char *data, int length, int *moved,
			 unsigned int timeout)
{
	return LIBUSB_ERROR_NOT_SUPPORTED;
}
