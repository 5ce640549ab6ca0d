#include "sdis_gr/paper/arithmetic.h"

#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "paper/arithmetic.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "paper/branch_metric-inl.h"
#include "paper/unscented_update-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::paper::HWY_NAMESPACE {

Arithmetic compiled() { return {expect, add_branch_metrics, contenders, correct}; }

}  // namespace sdis_gr::paper::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::paper {

HWY_EXPORT(compiled);

std::vector<std::string> Arithmetic::targets() {
  std::vector<std::string> names;
  for (const int64_t target : hwy::SupportedAndGeneratedTargets())
    names.emplace_back(hwy::TargetName(target));
  return names;
}

Arithmetic Arithmetic::for_target(const std::string& name) {
  if (name.empty()) return HWY_DYNAMIC_DISPATCH(compiled)();
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    if (name != hwy::TargetName(target)) continue;
    hwy::ChosenTarget chosen;  // our own, as Highway's is shared with every other kernel in the process
    chosen.Update(target);
    return HWY_DISPATCH_TABLE(compiled)[chosen.GetIndex()]();
  }
  throw std::invalid_argument("no such SIMD target: " + name);
}

}  // namespace sdis_gr::paper
#endif
