// Answers each HTTP request by its path, and keeps web pages out.
#pragma once

#include "serve/http/web_message.hpp"
#include "serve/listener.hpp"
#include "serve/verdict_service.hpp"

namespace certdir {

struct WebRoutes {
  const AccessRules& access;
  VerdictService& verdicts;
  Activity& activity;

  /// It blocks while a lookup runs.
  WebResponse answer(const WebRequest& request) const;
  /// Logs the refusal, and returns its response.
  WebResponse reject(const WebRequest& request, unsigned status, std::string_view reason,
                     const std::string& detail) const;
};

}  // namespace certdir
