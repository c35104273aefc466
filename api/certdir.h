/* certdir.h: verified X.509 certificates and OpenPGP keys from DNS. certdir(3) has the details.
 *
 * Threads. Any number of threads may use one client, or read one report, at once. An options object may be read by many
 * threads, but changed by only one. No call may still be running on a client that is being closed. The log function is
 * called from any thread, the library's own too, and must not use or close the client, or end its thread. No call is a
 * cancellation point.
 *
 * Ownership. What certdir_options_new(), certdir_open(), certdir_lookup() and certdir_verify() return is yours, and is
 * released by the matching function, which also takes NULL. Every other pointer belongs to the library. Arguments are
 * copied, so they may be freed after the call; only the log function's `user` must last until the client is closed.
 *
 * fork. A client does not work in a child process: each call on it fails at once, and it may only be closed. Open a new
 * one there. While other threads are in a call, fork() waits up to a quarter of a second for them.
 *
 * Errors. A null or wrong argument is an error, and no C++ exception leaves the library. It sets no signal handler, and
 * writes to no stream.
 */
#ifndef CERTDIR_H
#define CERTDIR_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct certdir_options certdir_options;
typedef struct certdir_client certdir_client;
typedef struct certdir_report certdir_report;

/* These are the exit codes of certdir(1). */
typedef enum {
  CERTDIR_ACCEPTED,
  CERTDIR_NOT_FOUND,
  CERTDIR_BAD_INPUT,
  CERTDIR_REFUSED,
  CERTDIR_BOGUS,
  CERTDIR_FAILED
} certdir_status;

/* It gets warnings, and with the option "verbose" each request. `line` has no line end, and lasts for the call. */
typedef void certdir_log_fn(void *user, int is_warning, const char *line);

const char *certdir_version(void);
/* The message of the last error on this thread. It is never NULL, and lasts until the thread's next call. */
const char *certdir_last_error(void);
/* CERTDIR_BAD_INPUT if that error was in an argument, an option or a file, and otherwise CERTDIR_FAILED. */
certdir_status certdir_last_error_status(void);

/* Returns NULL if memory has run out. */
certdir_options *certdir_options_new(void);
/* Names and values are those of certdir-lookup(1), as in ("ca", "root.pem") or ("ocsp", "yes"). Returns 0, or -1 after
 * an error. Most values are checked only when the options are used. */
int certdir_options_add(certdir_options *options, const char *name, const char *value);
void certdir_options_set_log(certdir_options *options, certdir_log_fn *log, void *user);
void certdir_options_free(certdir_options *options);

/* Returns what a config file sets before its first section, in [lookup], and in `section`, as a line of JSON that you
 * release with free(). It is for a program with defaults of its own; others add the option "config". Returns NULL after
 * an error. */
char *certdir_read_config(const char *path, const char *section);

/* Returns NULL after an error. */
certdir_client *certdir_open(const certdir_options *options);
void certdir_close(certdir_client *client);

/* Returns what applies to an identity, as a line of JSON that you release with free(). It asks no server. Without an
 * identity it describes the global rule. Returns NULL after an error. */
char *certdir_rule(certdir_client *client, const char *identity_or_null);

/* For a request that waits in a queue of yours: the time-out of a call with `request` counts from now. */
void certdir_request_start(certdir_options *request);
/* Any thread may call this at any time. Calls with `request`, now and later, fail as soon as they can. */
void certdir_request_cancel(certdir_options *request);

/* These two block for at most the time-out. `request` may be NULL, or may set "kind", "purpose", "best" and "timeout".
 * Every error gives a report; the result is NULL only if there is no memory for one. */
certdir_report *certdir_lookup(certdir_client *client, const char *identity, const certdir_options *request);
/* Judges one certificate, as certdir-chain(1) does. Its issuers and CRLs may follow it. */
certdir_report *certdir_verify(certdir_client *client, const void *pem_or_der, size_t size,
                               const char *identity_or_null, const certdir_options *request);

/* A report never changes, outlives its client, and owns what these functions return. NULL counts as a report that has
 * failed and is empty. */
certdir_status certdir_report_status(const certdir_report *report);
int certdir_report_may_retry(const certdir_report *report);
/* The line that --json prints. */
const char *certdir_report_json(const certdir_report *report);
/* The number of accepted objects. The best of each kind comes first. */
size_t certdir_report_count(const certdir_report *report);
/* These three return NULL if there is no such object. The kind is "x509", "openpgp" or "crl". */
const char *certdir_report_kind(const certdir_report *report, size_t index);
/* DER, or binary OpenPGP packets. */
const uint8_t *certdir_report_data(const certdir_report *report, size_t index, size_t *size);
/* PEM, or OpenPGP's ASCII armor. */
const char *certdir_report_pem(const certdir_report *report, size_t index);
void certdir_report_free(certdir_report *report);

#ifdef __cplusplus
}
#endif

#endif
