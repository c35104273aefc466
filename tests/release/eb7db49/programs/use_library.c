/* Calls each function of certdir.h, and prints what it returns as JSON. It runs in a release's folder. */
#include <certdir.h>
#include <stdio.h>
#include <string.h>

static void log_line(void *stream, int is_warning, const char *line) {
  fprintf(stream, "%s%s\n", is_warning ? "warning: " : "", line);
}

static void print_report(certdir_report *report) {
  size_t size = 0;
  const uint8_t *data = certdir_report_data(report, 0, &size);
  const char *kind = certdir_report_kind(report, 0), *pem = certdir_report_pem(report, 0);
  printf("{\"status\":%d,\"retry\":%d,\"count\":%zu,\"kind\":\"%s\",\"first_byte\":%d,\"size\":%zu,\"pem_size\":%zu}\n",
         (int)certdir_report_status(report), certdir_report_may_retry(report), certdir_report_count(report),
         kind ? kind : "", data ? data[0] : -1, data ? size : 0, pem ? strlen(pem) : 0);
  fputs(certdir_report_json(report), stdout);
  certdir_report_free(report);
}

static void verify_file(certdir_client *client, const char *path, const char *identity) {
  static char text[8192];
  FILE *file = fopen(path, "r");
  const size_t size = fread(text, 1, sizeof text, file);
  fclose(file);
  print_report(certdir_verify(client, text, size, identity, NULL));
}

static certdir_client *open_client(const char *archive) {
  certdir_options *options = certdir_options_new();
  certdir_options_add(options, "from", archive);
  certdir_options_add(options, "trust-anchor", "example.org.ds");
  certdir_options_add(options, "ca", "input/ca/root.pem");
  certdir_options_add(options, "verbose", "yes");
  certdir_options_set_log(options, log_line, stderr);
  certdir_client *client = certdir_open(options);
  certdir_options_free(options);
  return client;
}

int main(void) {
  certdir_client *client = open_client("signed.archive");
  certdir_options *request = certdir_options_new();
  certdir_options_add(request, "kind", "openpgp");
  print_report(certdir_lookup(client, "alice@example.org", NULL));
  print_report(certdir_lookup(client, "bob@example.org", NULL));
  print_report(certdir_lookup(client, "nobody@example.org", NULL));
  print_report(certdir_lookup(client, "carol@example.org", request));
  certdir_close(client);

  client = open_client("chained.archive");
  verify_file(client, "input/users/alice.pem", "alice@example.org");
  verify_file(client, "input/users/bob.pem", NULL);
  certdir_close(client);

  printf("{\"unknown_option\":%d}\n", certdir_options_add(request, "no-such-option", "yes"));
  certdir_options_free(request);
  const int is_open = open_client("no-such-file") != NULL;
  printf("{\"is_open\":%d,\"status\":%d,\"has_message\":%d,\"has_version\":%d}\n", is_open,
         (int)certdir_last_error_status(), certdir_last_error()[0] != '\0', certdir_version()[0] != '\0');
  return 0;
}
