/* Prints the certificate or key to encrypt to, with libcertdir.
 *
 *     cc lookup.c $(pkg-config --cflags --libs certdir) -o lookup
 *     ./lookup alice@example.org [OPTION VALUE]...
 */
#include <certdir.h>
#include <stdio.h>

static certdir_client *open_client(int count, char **words) {
  certdir_options *options = certdir_options_new();
  int is_valid = certdir_options_add(options, "purpose", "encrypt") == 0;
  for (int i = 0; is_valid && i < count; i += 2) is_valid = certdir_options_add(options, words[i], words[i + 1]) == 0;
  certdir_client *client = is_valid ? certdir_open(options) : NULL;
  certdir_options_free(options);
  return client;
}

int main(int argc, char **argv) {
  if (argc < 2) {
    fputs("usage: lookup ADDRESS [OPTION VALUE]...\n", stderr);
    return CERTDIR_BAD_INPUT;
  }
  certdir_client *client = open_client(argc - 2, argv + 2);
  if (client == NULL) {
    fprintf(stderr, "lookup: %s\n", certdir_last_error());
    return (int)certdir_last_error_status();
  }
  certdir_report *report = certdir_lookup(client, argv[1], NULL);
  const certdir_status status = certdir_report_status(report);
  if (status == CERTDIR_ACCEPTED) {
    fputs(certdir_report_pem(report, 0), stdout);
  } else {
    fputs(report != NULL ? certdir_report_json(report) : "lookup: out of memory\n", stderr);
  }
  certdir_report_free(report);
  certdir_close(client);
  return (int)status;
}
