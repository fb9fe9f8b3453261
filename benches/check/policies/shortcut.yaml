# The rules for the shortcut actions that the benchmark asks about.
apiVersion: api.cerbos.dev/v1
resourcePolicy:
  version: default
  resource: shortcut
  rules:
    - actions: ["*"]
      effect: EFFECT_DENY
      roles: [ROLE_OWNER, ROLE_ADMIN, ROLE_MEMBER]
      condition:
        match:
          expr: >-
            P.attr.suspended || !P.attr.address_allowed
    - actions: ["*"]
      effect: EFFECT_ALLOW
      roles: [ROLE_OWNER, ROLE_ADMIN]
      condition:
        match:
          expr: >-
            R.attr.visibility != "VISIBILITY_PRIVATE" || R.attr.owner == P.id
    - actions: [ACTION_OPEN_SHORTCUT]
      effect: EFFECT_ALLOW
      roles: [ROLE_MEMBER]
      condition:
        match:
          expr: >-
            R.attr.visibility != "VISIBILITY_PRIVATE" || R.attr.owner == P.id
    - actions: [ACTION_LIST_SHORTCUT]
      effect: EFFECT_ALLOW
      roles: [ROLE_MEMBER]
      condition:
        match:
          expr: >-
            R.attr.owner == P.id
            || R.attr.plan == "PLAN_FREE" && R.attr.visibility != "VISIBILITY_PRIVATE"
            || R.attr.visibility == "VISIBILITY_WORKSPACE"
    - actions: [ACTION_EDIT_SHORTCUT]
      effect: EFFECT_ALLOW
      roles: [ROLE_MEMBER]
      condition:
        match:
          expr: >-
            R.attr.owner == P.id
            || R.attr.plan == "PLAN_FREE" && R.attr.visibility != "VISIBILITY_PRIVATE"
            || R.attr.visibility == "VISIBILITY_WORKSPACE" && !R.attr.edit_restricted
    - actions: [ACTION_DELETE_SHORTCUT]
      effect: EFFECT_ALLOW
      roles: [ROLE_MEMBER]
      condition:
        match:
          expr: >-
            R.attr.owner == P.id
            || R.attr.plan == "PLAN_FREE" && R.attr.visibility != "VISIBILITY_PRIVATE"
            || R.attr.visibility == "VISIBILITY_WORKSPACE" && !R.attr.delete_restricted
