// An intrusive, circular, doubly linked list.
#pragma once

namespace triplane {

// A base class. `Purpose` tells the links apart when an item is on several lists. Zero bytes are an unlinked link.
template <class Purpose>
struct Link {
  Link* next = nullptr;
  Link* previous = nullptr;

  void unlink() {
    next->previous = previous;
    previous->next = next;
    next = previous = nullptr;
  }
};

template <class T, class Purpose>
class List {
 public:
  List() { clear(); }
  List(const List&) = delete;
  List& operator=(const List&) = delete;

  [[nodiscard]] bool empty() const { return ends_.next == &ends_; }
  [[nodiscard]] T& front() { return static_cast<T&>(*ends_.next); }

  void push_back(Link<Purpose>& item) { attach(item, item); }
  static void remove(Link<Purpose>& item) { item.unlink(); }

  // Moves all of another list to the end of this one.
  void splice(List& other) {
    if (other.empty()) return;
    attach(*other.ends_.next, *other.ends_.previous);
    other.clear();
  }

 private:
  void clear() { ends_.next = ends_.previous = &ends_; }

  void attach(Link<Purpose>& first, Link<Purpose>& last) {
    first.previous = ends_.previous;
    last.next = &ends_;
    ends_.previous->next = &first;
    ends_.previous = &last;
  }

  Link<Purpose> ends_;
};

}  // namespace triplane
