# The rules for the workspace actions that the benchmark asks about.
apiVersion: api.cerbos.dev/v1
resourcePolicy:
  version: default
  resource: workspace
  rules:
    - actions: ["*"]
      effect: EFFECT_DENY
      roles: [ROLE_OWNER, ROLE_ADMIN, ROLE_MEMBER]
      condition:
        match:
          expr: >-
            P.attr.suspended || !P.attr.address_allowed
    - actions: [ACTION_CREATE_SHORTCUT]
      effect: EFFECT_ALLOW
      roles: [ROLE_OWNER, ROLE_ADMIN, ROLE_MEMBER]
    - actions: [ACTION_UPDATE_WORKSPACE_SETTINGS]
      effect: EFFECT_ALLOW
      roles: [ROLE_OWNER, ROLE_ADMIN]
    - actions: [ACTION_UPDATE_WORKSPACE_SETTINGS]
      effect: EFFECT_ALLOW
      roles: [ROLE_MEMBER]
      condition:
        match:
          expr: >-
            R.attr.plan == "PLAN_FREE"
    - actions: [ACTION_MANAGE_BILLING]
      effect: EFFECT_ALLOW
      roles: [ROLE_OWNER]
      condition:
        match:
          expr: >-
            R.attr.plan != "PLAN_FREE"
    - actions: [ACTION_MANAGE_BILLING]
      effect: EFFECT_ALLOW
      roles: [ROLE_ADMIN]
      condition:
        match:
          expr: >-
            R.attr.plan in ["PLAN_BASIC", "PLAN_BUSINESS"]
