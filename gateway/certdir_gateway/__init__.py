"""The mail gateway of certdir. Its interface is certdir-gateway(1); these modules may change in any release."""
